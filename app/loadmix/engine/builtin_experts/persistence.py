"""Built-in experts that repeat the past."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Frame, Options, Prediction, Rule
from loadmix.rules.contextual.lags import Lags


class Forecaster(Rule):
    """A rule that ignores the experts and gives its own forecast as the correction."""

    convex = False
    standalone = True

    def add_experts(self, names: Sequence[str]) -> None:
        """There is nothing to keep for an expert."""


class Yesterday(Forecaster):
    """The load at the same time on the latest day for which it is due by the issue time."""

    saved = ("lags",)
    period: ClassVar[int] = 1

    def __init__(self, options: Options, frame: Frame) -> None:
        super().__init__(options, frame)
        self.lags = Lags(frame)

    def predict(self, block: Block) -> Prediction:
        past = self.lags.latest(block, self.period)
        return Prediction(np.zeros(block.awake.shape), past)

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        self.lags.record(block.local, observed)


class LastWeek(Yesterday):
    """The same, on the latest such day that is the same day of the week."""

    period = 7
