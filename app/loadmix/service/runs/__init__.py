"""Runs: forecasts of any length, with the time they were issued."""
