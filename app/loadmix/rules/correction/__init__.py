"""Forecasts the error of a forecast, by ridge regression on named features.

The default rule's correction and the intraday updates are both built from these parts.
"""
