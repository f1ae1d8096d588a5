"""Forecasts the rest of a round again from the latest errors of its day-ahead forecast."""
