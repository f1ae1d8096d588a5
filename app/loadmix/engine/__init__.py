"""Drives a rule through the rounds. The service and the backtest both use it."""
