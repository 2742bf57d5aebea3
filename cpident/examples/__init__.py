"""Pairs (A, B) of every kind, with exact entries."""

from cpident.examples.generators import boundary, interior, non_identifiable
from cpident.examples.paths import path_along, path_in, path_out
from cpident.examples.published import paper

__all__ = ["boundary", "interior", "non_identifiable", "paper", "path_along", "path_in", "path_out"]
