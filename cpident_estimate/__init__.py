"""Estimation and forecasting for matrix CP-factor models."""
