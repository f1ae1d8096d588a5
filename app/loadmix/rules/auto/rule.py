"""The default rule."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Frame, Options, Prediction, Rule


class AutoOptions(Options):
    guard: bool = Field(True, description="Set plainly broken forecasts and observations aside.")


class Auto(Rule):
    """The default: needs no tuning, and corrects the mix from its latest errors."""

    options_model = AutoOptions
    saved = ("regret", "spread")

    def __init__(self, options: AutoOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        self.regret, self.spread = np.zeros(0), np.zeros(0)

    def add_experts(self, names: Sequence[str]) -> None:
        self.regret = np.pad(self.regret, (0, len(names)))
        self.spread = np.pad(self.spread, (0, len(names)))

    def predict(self, block: Block) -> Prediction:
        spread = self.spread + self.spread.max(initial=0) / 100
        weights = block.awake * np.maximum(self.regret, 0) / np.where(spread > 0, spread, 1)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, block.awake)
        mass = weights.sum(axis=1, keepdims=True)
        weights /= np.where(mass > 0, mass, 1)
        mix = (weights * block.forecasts).sum(axis=1, keepdims=True)
        return Prediction(weights, np.zeros(len(mix)), mix)

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        slope = np.nan_to_num(memo - observed[:, None])
        regret = (slope * (memo - block.forecasts) * block.awake).sum(axis=0)
        self.regret += regret
        self.spread += regret**2
