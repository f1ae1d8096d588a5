"""Prediction intervals around any rule's forecast, for one site."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Frame
from loadmix.rules.state import Stateful


class Intervals(Stateful):
    saved = ("errors",)

    def __init__(self, levels: tuple[float, ...], frame: Frame) -> None:
        self.levels, self.frame = levels, frame
        self.errors = np.empty(0)

    def predict(self, block: Block, values: Floats) -> Floats:
        """[rows, levels], NaN where `values` is or history is short. Leaves the state as it is."""
        if len(self.errors) < 14 * self.frame.slots_per_day:
            return np.full((len(values), len(self.levels)), np.nan)
        return values[:, None] + np.quantile(self.errors, self.levels)

    def learn(self, block: Block, observed: Floats, values: Floats, quantiles: Floats) -> None:
        """Learn from a round or its next part, given what was issued for it. Any may be NaN."""
        errors = observed - values
        kept = np.concatenate([self.errors, errors[~np.isnan(errors)]])
        self.errors = kept[-30 * self.frame.slots_per_day :]
