"""Pairs (A, B) of every kind, with exact entries."""

from cpident.examples.published import paper

__all__ = ["paper"]
