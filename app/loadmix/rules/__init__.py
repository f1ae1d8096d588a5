"""Aggregation rules: arrays in, arrays out."""
