"""The convex weights: the mean of four exponential mixes of the experts' linearised regrets.

Two of them remember years and two a month; in each pair one has a single weight vector and the
other has one for each hour. Each takes w ∝ exp(1.5·R/√V)/√V, the form of Wintenberger's BOA. A step
is all the slots learned together, as errors within a day are far from independent.
"""

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import dot

DISCOUNTS = (0.999, 0.97)  # a day
SHARPNESS = 1.5
SMOOTHING = 1.5  # hours over which a regret spreads to its neighbours
SCALE_DISCOUNT = 0.95  # a day; regrets are divided by the recent mean absolute error
FLOOR = 0.3  # of the typical variance, added to each: it bounds the head start of a newcomer


class Blend(Stateful):
    """Arrays are [discount, cell, expert]. Cell 0 is the whole day, and the others its hours."""

    saved = ("regret", "variance", "typical", "scale")

    def __init__(self, frame: Frame, hourly: bool, forget: bool) -> None:
        slots = frame.slots_per_day
        hours = min(slots, 24) if hourly and slots > 1 else 0
        self.rows_per_day = slots * frame.sites
        self.discounts = np.array(DISCOUNTS[: 1 + forget])
        self.cells = np.zeros((slots, 1 + (hours > 0)), np.int64)  # those that a phase reads
        self.reach = np.ones((slots, 1 + hours))  # how much a phase teaches each cell
        if hours:
            self.cells[:, 1] = 1 + np.arange(slots) * hours // slots
            apart = (np.arange(slots)[:, None] + 0.5) / slots - (np.arange(hours) + 0.5) / hours
            apart = 24 * np.abs(apart - np.round(apart)) / SMOOTHING
            self.reach[:, 1:] = np.exp(-0.5 * apart**2) * (apart < 3)
        self.regret = np.zeros((len(self.discounts), 1 + hours, 0))
        self.variance = self.regret.copy()
        self.typical = np.zeros(self.regret.shape[:2])  # the variance, averaged by weight
        self.scale = np.zeros(2)  # discounted sums of absolute errors and of rows

    def add_experts(self, count: int) -> None:
        self.regret, self.variance = padded(self.regret, count), padded(self.variance, count)

    def weights(self, block: Block) -> Floats:
        weights = np.zeros(block.awake.shape)
        _weigh(self._masses(), self.cells, block.phase, block.awake, weights)
        return weights

    def learn(self, block: Block, observed: Floats, errors: Floats) -> None:
        """`errors` are those of the published mix, NaN where unknown."""
        known = np.count_nonzero(errors == errors)
        days = known / self.rows_per_day
        self.scale = self.scale * SCALE_DISCOUNT**days + (np.nansum(np.abs(errors)), known)
        if not (known and self.scale[0]):
            return
        masses = self._masses()
        step = np.zeros(masses.shape)
        forecasts, awake = block.forecasts, block.awake
        _regrets(masses, self.cells, self.reach, block.phase, forecasts, awake, observed, step)
        step *= self.scale[1] / self.scale[0]
        squares = step * step
        present = masses * awake.sum(axis=0) * (step != 0)
        typical = (present * squares).sum(axis=2) / (present.sum(axis=2) + 1e-300)
        kept = self.discounts[:, None, None] ** days
        self.regret = kept * self.regret + step
        self.variance = kept * self.variance + squares
        self.typical = kept[:, 0] * self.typical + typical

    def _masses(self) -> Floats:
        spread = np.sqrt(self.variance + FLOOR * self.typical[:, :, None]) + 1e-100
        masses: Floats = np.exp((SHARPNESS * self.regret / spread).clip(-100, 100)) / spread
        return masses


@compiled
def _weigh(masses: Floats, cells: Ints, phase: Ints, awake: Floats, weights: Floats) -> None:
    mixes = masses.shape[0] * cells.shape[1]
    for row in range(len(phase)):
        for rate in range(masses.shape[0]):
            for cell in cells[phase[row]]:
                total = dot(masses[rate, cell], awake[row]) * mixes
                if total > 0:
                    for j in range(awake.shape[1]):
                        weights[row, j] += masses[rate, cell, j] * awake[row, j] / total


@compiled
def _regrets(
    masses: Floats,
    cells: Ints,
    reach: Floats,
    phase: Ints,
    forecasts: Floats,
    awake: Floats,
    observed: Floats,
    step: Floats,
) -> None:
    """Sum each mix's regrets against its own forecast."""
    experts = awake.shape[1]
    for row in range(len(phase)):
        if np.isnan(observed[row]):
            continue
        for rate in range(masses.shape[0]):
            for kind in range(cells.shape[1]):
                mass, mix = 0.0, 0.0
                for j in range(experts):
                    weight = masses[rate, cells[phase[row], kind], j] * awake[row, j]
                    mass += weight
                    mix += weight * forecasts[row, j]
                mix = mix / mass if mass > 0 else 0.0
                for cell in range(kind, reach.shape[1] if kind else 1):
                    share = reach[phase[row], cell]
                    if share > 0:
                        slope = share * (mix - observed[row])
                        for j in range(experts):
                            step[rate, cell, j] += slope * (mix - forecasts[row, j]) * awake[row, j]
