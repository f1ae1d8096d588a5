"""Keeps broken forecasts and observations away from the rules."""
