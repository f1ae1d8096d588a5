"""Whole files and whole series, in and out."""
