"""Standard errors, identification of an estimate and the number of factors."""
