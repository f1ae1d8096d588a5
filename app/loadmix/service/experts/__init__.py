"""The experts of a series."""
