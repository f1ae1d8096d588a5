"""Aggregation rules: arrays in, arrays out.

The names in `__all__` are public: they are what a rule in another package is written with.
"""

from loadmix.rules.base import Block, Frame, Options, Prediction, Rule
from loadmix.rules.core.state import Stateful

__all__ = ["Block", "Frame", "Options", "Prediction", "Rule", "Stateful"]
