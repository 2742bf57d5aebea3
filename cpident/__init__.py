"""Exact identifiability of matrix CP-factor models."""
