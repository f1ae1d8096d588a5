"""Backtests, scores and oracles."""
