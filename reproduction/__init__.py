"""Scripts that redo the tables of Ye and Yau; docs/reproduction.md gives their commands and output."""
