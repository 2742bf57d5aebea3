"""The eigenvector methods that Ye and Yau compare the QMLE with."""
