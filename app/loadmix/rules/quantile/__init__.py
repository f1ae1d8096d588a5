"""Mixing quantiles under the pinball loss."""
