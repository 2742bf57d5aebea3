"""Local and metric geometry of the identifiable set."""
