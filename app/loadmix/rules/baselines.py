"""Rules that learn nothing."""

from collections.abc import Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Prediction, Rule


class Uniform(Rule):
    """The plain mean of the awake experts."""

    def add_experts(self, names: Sequence[str]) -> None:
        """There is nothing to keep for an expert."""

    def predict(self, block: Block) -> Prediction:
        mass = block.awake.sum(axis=1, keepdims=True)
        return Prediction(block.awake / np.where(mass > 0, mass, 1.0))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        """There is nothing to learn."""
