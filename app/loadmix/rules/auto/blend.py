"""The convex weights: the mean of four exponential mixes of the experts' linearised regrets.

Two of them remember years and two a month; in each pair one has a single weight vector and the
other has one for each hour. Each takes w ∝ exp(1.5·R/√V)/√V, the form of Wintenberger's BOA. A step
is all the slots learned together, as errors within a day are far from independent.
"""

from functools import cache
from math import sqrt

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import decay, dot

DISCOUNTS = (0.999, 0.97)  # a day
SHARPNESS = 1.5
SMOOTHING = 1.5  # hours over which a regret spreads to its neighbours
SCALE_DISCOUNT = 0.95  # a day; regrets are divided by the recent mean absolute error
FLOOR = 0.3  # of the typical variance, added to each: it bounds the head start of a newcomer
_STEEPEST = 100.0  # the largest exponent


class Blend(Stateful):
    """Arrays are [discount, cell, expert]. Cell 0 is the whole day, and the others its hours."""

    saved = ("regret", "variance", "typical", "scale")

    def __init__(self, frame: Frame, hourly: bool, forget: bool) -> None:
        self.rows_per_day = frame.slots_per_day * frame.sites
        self.discounts = np.array(DISCOUNTS[: 1 + forget])
        self.cells, self.reach = _cells(frame.slots_per_day, hourly)
        self.regret = np.zeros((len(self.discounts), self.reach.shape[1], 0))
        self.variance = self.regret.copy()
        self.typical = np.zeros(self.regret.shape[:2])  # the variance, averaged by weight
        self.scale = np.zeros(2)  # discounted sums of absolute errors and of rows

    def add_experts(self, count: int) -> None:
        self.regret, self.variance = padded(self.regret, count), padded(self.variance, count)

    def weights(self, block: Block) -> Floats:
        masses = _masses(self.regret, self.variance, self.typical)
        return _weigh(masses, self.cells, block.phase, block.awake)

    def learn(self, block: Block, observed: Floats, errors: Floats) -> None:
        """`errors` are those of the published mix, NaN where unknown."""
        days = _measure(self.scale, errors, self.rows_per_day)
        if not (days and self.scale[0]):
            return
        state, rows = (self.regret, self.variance, self.typical), (block.forecasts, block.awake)
        masses = _masses(*state)
        step = _regrets(masses, self.cells, self.reach, block.phase, *rows, observed)
        unit = self.scale[0] / self.scale[1]
        _add(*state, self.discounts, days, step, unit, masses, block.awake)


@cache
def _cells(slots: int, hourly: bool) -> tuple[Ints, Floats]:
    """The cells that each phase reads, and how much it teaches each."""
    hours = min(slots, 24) if hourly and slots > 1 else 0
    cells, reach = np.zeros((slots, 1 + (hours > 0)), np.int64), np.ones((slots, 1 + hours))
    if hours:
        cells[:, 1] = 1 + np.arange(slots) * hours // slots
        apart = (np.arange(slots)[:, None] + 0.5) / slots - (np.arange(hours) + 0.5) / hours
        apart = 24 * np.abs(apart - np.round(apart)) / SMOOTHING
        reach[:, 1:] = np.exp(-0.5 * apart**2) * (apart < 3)
    return cells, reach


@compiled
def _measure(scale: Floats, errors: Floats, rows_per_day: int) -> float:
    """Take the known errors into the scale. Returns how many days they make."""
    total = count = 0.0
    for error in errors:
        if not np.isnan(error):
            total, count = total + abs(error), count + 1
    kept = SCALE_DISCOUNT ** (count / rows_per_day)
    scale[0], scale[1] = kept * scale[0] + total, kept * scale[1] + count
    return count / rows_per_day


@compiled
def _masses(regret: Floats, variance: Floats, typical: Floats) -> Floats:
    masses = np.empty(regret.shape)
    for rate, cell in np.ndindex(typical.shape):
        floor = FLOOR * typical[rate, cell]
        for j in range(regret.shape[2]):
            inverse = 1 / (sqrt(variance[rate, cell, j] + floor) + 1e-100)
            exponent = min(max(SHARPNESS * regret[rate, cell, j] * inverse, -_STEEPEST), _STEEPEST)
            masses[rate, cell, j] = decay(exponent - _STEEPEST) * inverse
    return masses


@compiled
def _weigh(masses: Floats, cells: Ints, phase: Ints, awake: Floats) -> Floats:
    weights, mixes = np.zeros(awake.shape), masses.shape[0] * cells.shape[1]
    for row in range(len(phase)):
        for rate in range(masses.shape[0]):
            for kind in range(cells.shape[1]):
                cell = cells[phase[row], kind]
                total = dot(masses[rate, cell], awake[row]) * mixes
                if total > 0:
                    for j in range(awake.shape[1]):
                        weights[row, j] += masses[rate, cell, j] * awake[row, j] / total
    return weights


@compiled
def _add(
    regret: Floats,
    variance: Floats,
    typical: Floats,
    discounts: Floats,
    days: float,
    step: Floats,
    unit: float,
    masses: Floats,
    awake: Floats,
) -> None:
    presence = np.zeros(awake.shape[1])
    for row in range(len(awake)):
        for j in range(len(presence)):
            presence[j] += awake[row, j]
    for rate, cell in np.ndindex(typical.shape):
        kept, mass, squares = discounts[rate] ** days, 0.0, 0.0
        for j in range(len(presence)):
            own = step[rate, cell, j] / unit
            weight = masses[rate, cell, j] * presence[j] * (own != 0)
            mass, squares = mass + weight, squares + weight * own**2
            regret[rate, cell, j] = kept * regret[rate, cell, j] + own
            variance[rate, cell, j] = kept * variance[rate, cell, j] + own**2
        typical[rate, cell] = kept * typical[rate, cell] + squares / (mass + 1e-300)


@compiled
def _regrets(
    masses: Floats,
    cells: Ints,
    reach: Floats,
    phase: Ints,
    forecasts: Floats,
    awake: Floats,
    observed: Floats,
) -> Floats:
    """Sum each mix's regrets against its own forecast."""
    step, experts = np.zeros(masses.shape), awake.shape[1]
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
    return step
