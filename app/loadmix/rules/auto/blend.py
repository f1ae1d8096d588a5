"""The weights: the mean of four exponential mixes of the experts' linearised regrets.

Two of the mixes remember years, and two a month. In each pair, one has a single weight for the
whole day and the other has a weight for each hour. The form of the weights is that of
Wintenberger's BOA. All the slots that are learned together make one step, because the errors
within a day are far from independent.
"""

from functools import cache

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.rules.auto.freshness import Freshness
from loadmix.rules.auto.records import Records
from loadmix.rules.base import Block, Frame, normalised
from loadmix.rules.core.state import Stateful

DISCOUNTS = (0.999, 0.97)  # for each observed day, in the long memory and in the short one
SHARPNESS = 1.5
SMOOTHING = 1.5  # hours over which a regret spreads to the neighbouring hours
SCALE_DISCOUNT = 0.95  # for each observed day
FLOOR = 0.3  # of the typical variance, added to each one so that a new expert starts modestly
FADING_DAYS = 60.0  # over which the weights return to equal ones while no error is known
LARGEST_EXPONENT = 100.0


class Blend(Stateful):
    """Arrays are [discount, cell, expert]. Cell 0 is the whole day, and the others its hours."""

    saved = ("regret", "variance", "typical_variance", "error_sums", "records", "freshness")

    def __init__(self, frame: Frame, hourly: bool, forget: bool) -> None:
        self.rows_per_day = frame.slots_per_day * frame.sites
        self.discounts = np.array(DISCOUNTS if forget else DISCOUNTS[:1])
        self.cells, self.reach = _cells(frame.slots_per_day, hourly)
        self.regret = np.zeros((len(self.discounts), 1 + self.reach.shape[1], 0))
        self.variance = self.regret.copy()
        self.typical_variance = np.zeros(self.regret.shape[:2])  # averaged by weight
        self.error_sums = np.zeros(2)  # discounted sums of the absolute errors and of their count
        self.records, self.freshness = Records(self.rows_per_day), Freshness(frame, FADING_DAYS)

    def add_experts(self, count: int) -> None:
        self.regret, self.variance = padded(self.regret, count), padded(self.variance, count)
        self.records.add_experts(count)

    def weights(self, block: Block) -> Floats:
        """[rows, experts]."""
        mixes = self._mixes(self._masses(), block)
        weights = mixes.sum(axis=(0, 1)) / (mixes.shape[0] * mixes.shape[1])
        if (fresh := self.freshness.for_round(block)) < 1:
            weights = fresh * weights + (1 - fresh) * normalised(block.awake)
        return self.records.applied_to(weights)

    def learn(self, block: Block, observed: Floats, errors: Floats) -> None:
        """`errors` are those of the published mix, NaN where unknown."""
        self.freshness.learn(block, errors)
        sizes = np.abs(errors[~np.isnan(errors)])
        days = len(sizes) / self.rows_per_day
        self.error_sums = SCALE_DISCOUNT**days * self.error_sums + (sizes.sum(), len(sizes))
        if not (days and self.error_sums[0]):
            return
        masses, mean_error = self._masses(), self.error_sums[0] / self.error_sums[1]
        step = self._regrets(masses, block, observed) / mean_error
        kept, squares = self.discounts[:, None] ** days, step**2
        self.regret = kept[..., None] * self.regret + step
        self.variance = kept[..., None] * self.variance + squares
        weight = masses * block.awake.sum(axis=0) * (step != 0)
        typical = (weight * squares).sum(axis=2) / (weight.sum(axis=2) + 1e-300)
        self.typical_variance = kept * self.typical_variance + typical
        self.records.learn(block, observed, errors, mean_error)

    def _masses(self) -> Floats:
        """The weights before they are normalised."""
        spread = np.sqrt(self.variance + FLOOR * self.typical_variance[..., None]) + 1e-100
        exponent = (SHARPNESS * self.regret / spread).clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)
        return np.asarray(np.exp(exponent - LARGEST_EXPONENT) / spread)

    def _mixes(self, masses: Floats, block: Block) -> Floats:
        """[discount, whole day or hour, row, expert]: the weights of each of the mixes."""
        return normalised(masses.take(self.cells.take(block.phase, axis=1), axis=1) * block.awake)

    def _regrets(self, masses: Floats, block: Block, observed: Floats) -> Floats:
        """Each mix's regrets against its own forecast, summed into the cells."""
        mix = np.einsum("dkre,re->dkr", self._mixes(masses, block), block.forecasts)
        slope = np.where(np.isnan(observed), 0.0, mix - observed)
        regrets = slope[..., None] * (mix[..., None] - block.forecasts) * block.awake
        whole_day = regrets[:, 0].sum(axis=1, keepdims=True)
        hours = self.reach[block.phase].T @ regrets[:, -1]
        return np.concatenate([whole_day, hours], axis=1)


@cache
def _cells(slots: int, hourly: bool) -> tuple[Ints, Floats]:
    """The cells that each slot of the day reads, and how much that slot teaches each hour."""
    whole_day = np.zeros(slots, np.int64)
    if not hourly or slots == 1:
        return whole_day[None], np.empty((slots, 0))
    hours = min(slots, 24)
    apart = (np.arange(slots)[:, None] + 0.5) / slots - (np.arange(hours) + 0.5) / hours
    apart = 24 * np.abs(apart - np.round(apart)) / SMOOTHING
    cells = np.stack([whole_day, 1 + np.arange(slots) * hours // slots])
    return cells, np.exp(-0.5 * apart**2) * (apart < 3)
