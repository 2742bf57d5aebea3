"""Exact and modular algebra of a pair."""
