"""Rules that learn nothing."""

from collections.abc import Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Prediction, Rule, normalised


class _Fixed(Rule):
    def add_experts(self, names: Sequence[str]) -> None:
        """There is nothing to keep for an expert."""

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        """There is nothing to learn."""


class Uniform(_Fixed):
    """The plain mean of the awake experts.

    pⱼ ∝ 1, times the expert's confidence.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("uniform", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.33, 0.33, 0.33]

    Clemen (1989), Combining forecasts: a review and annotated bibliography.
    """

    def predict(self, block: Block) -> Prediction:
        return Prediction(normalised(block.awake))


class Median(_Fixed):
    """The median of the awake experts, which a few wild forecasts cannot move far.

    An expert counts for its confidence. When the halves balance, the two middle values are
    averaged. Experts who give the same middle value share its weight.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("median", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.0, 1.0, 0.0]

    Stock and Watson (2004), Combination forecasts of output growth in a seven-country data set.
    """

    def predict(self, block: Block) -> Prediction:
        forecasts, awake = block.forecasts, block.awake
        order = np.where(awake > 0, forecasts, np.inf).argsort(axis=1)
        below = np.take_along_axis(awake, order, axis=1).cumsum(axis=1)
        below /= np.where(below[:, -1:] > 0, below[:, -1:], 1.0)
        rows, weights = np.arange(len(awake)), np.zeros(awake.shape)
        for half in (0.5 - 1e-12, 0.5 + 1e-12):
            middle = forecasts[rows, order[rows, (below > half).argmax(axis=1)]]
            weights += normalised(awake * (forecasts == middle[:, None])) / 2
        return Prediction(weights)
