"""Panels: reading, preparing and simulating them."""
