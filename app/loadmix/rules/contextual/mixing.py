"""Arithmetic that `forest`, `local_ridge` and `sparse` share, and their calibration."""

from typing import Any

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.rules.base import Block, Rule, anyone, normalised
from loadmix.rules.core.grid import Grid, Ladder
from loadmix.rules.core.losses import SQUARE

_ROUNDING = 1e-12


def safe(divisor: Floats) -> Floats:
    """1 in place of what is not positive."""
    return np.where(divisor > 0, divisor, 1.0)


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of what is not NaN, and NaN where all is."""
    known = ~np.isnan(values)
    count = known.sum(axis=axis)
    mean: Floats = np.where(known, values, 0).sum(axis=axis) / np.where(count > 0, count, np.nan)
    return mean


def median_of(values: Floats, counted: Bools) -> Floats:
    """The median of the counted values along the last axis, which is kept. 0 if there are none."""
    ordered = np.sort(np.where(counted, values, np.inf))
    count = counted.sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, rank // 2, -1) for rank in (count - 1, count))
    return np.where(count > 0, (low + high) / 2, 0.0)


def departures(values: Floats, centre: Floats) -> Floats:
    """The differences, or 0 where only rounding: scale-free rules would magnify that."""
    return np.where(np.abs(values - centre) <= _ROUNDING * np.abs(centre), 0.0, values - centre)


def plain_mean(block: Block) -> Floats:
    """[rows, 1]: the mean of the awake experts, by confidence. NaN where all sleep."""
    mean = (normalised(block.awake) * block.forecasts).sum(axis=1, keepdims=True)
    return np.where(block.awake.any(axis=1, keepdims=True), mean, np.nan)


def completed(coefficients: Floats, awake: Floats) -> Floats:
    """Weights that sum to one: coefficient × confidence, and the remainder to the plain mean."""
    weights = coefficients * awake
    remainder = departures(np.ones(1), weights.sum(axis=-1, keepdims=True))
    return weights + remainder * normalised(awake)


def fixed_ladder(ratio: float, lowest: int, highest: int) -> Ladder:
    """Powers of a ratio, for a parameter with no unit: its grid has no need to grow."""
    rungs = range(lowest, highest + 1)
    return Ladder(ratio, rungs, rungs)


class Calibrated(Rule):
    """Publishes the grid point whose day-ahead forecasts have the least square loss so far."""

    grid: Grid

    def choose(self, block: Block, candidates: Floats) -> tuple[Floats, Floats]:
        """From weights [points, rows, experts]: the best point's, and forecasts [rows, points]."""
        forecasts = np.einsum("prj,rj->rp", candidates, block.forecasts)
        forecasts[~anyone(block.awake)] = np.nan
        return candidates[self.grid.best].copy(), forecasts

    def score(self, observed: Floats, memo: Floats) -> None:
        """The memo starts with the forecasts that `choose` gave."""
        forecasts = np.ascontiguousarray(memo[:, : len(self.grid.points)])
        self.grid.score(SQUARE, 0.5, forecasts, observed, self.frame.sites)

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | self.grid.describe()
