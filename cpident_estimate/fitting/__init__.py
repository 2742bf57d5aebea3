"""The likelihood, its starts and one module for each method."""
