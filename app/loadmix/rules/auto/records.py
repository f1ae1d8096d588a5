"""Takes weight from the experts that are new, or far worse than the others.

Regrets alone give a newcomer an equal share at once. They also leave a weak expert a tenth of the
weight, because it offsets some of the others' error, which the correction does better.
"""

import numpy as np

from loadmix.arrays import Floats, padded
from loadmix.rules.base import Block, normalised, weighted_sum
from loadmix.rules.core.state import Stateful

PROVING_DAYS = 5.0  # after which an expert has half of the weight that its regrets give it
HEAD_START = 0.02  # days, so that experts who are all new share the weight
WEAK, STEEPNESS = 1.5, 6  # beyond WEAK times the others' error, weight falls with this power
DISCOUNT = 0.98  # for each day on which the expert speaks


class Records(Stateful):
    saved = ("days", "errors", "mix_errors")

    def __init__(self, rows_per_day: int) -> None:
        self.rows_per_day = rows_per_day
        self.days = np.empty(0)  # on which each expert has been scored
        # Discounted sums of its absolute errors, and of the mix's on the same rows. The unit is a
        # day of usual errors.
        self.errors, self.mix_errors = np.empty(0), np.empty(0)

    def add_experts(self, count: int) -> None:
        self.days, self.errors = padded(self.days, count), padded(self.errors, count)
        self.mix_errors = padded(self.mix_errors, count)

    def applied_to(self, weights: Floats) -> Floats:
        """[rows, experts], normalised again."""
        proved = (self.days + HEAD_START) / (self.days + HEAD_START + PROVING_DAYS)
        ratio = (self.errors + 1) / (self.mix_errors + 1)
        weakness = ratio / (WEAK * weighted_sum(weights, ratio)[:, None] + 1e-12)
        return normalised(weights * proved / np.maximum(weakness, 1.0) ** STEEPNESS)

    def learn(self, block: Block, observed: Floats, errors: Floats, usual_error: float) -> None:
        """`errors` are those of the mix, NaN where unknown."""
        known = errors == errors
        share = block.awake[known] / self.rows_per_day
        days, misses = share.sum(axis=0), np.abs(observed[known, None] - block.forecasts[known])
        self.days, kept = self.days + days, DISCOUNT**days
        self.errors = kept * self.errors + (share * misses).sum(axis=0) / usual_error
        self.mix_errors = kept * self.mix_errors + np.abs(errors[known]) @ share / usual_error
