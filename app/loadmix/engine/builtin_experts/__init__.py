"""Experts that loadmix computes itself, from a series' observations and covariates."""
