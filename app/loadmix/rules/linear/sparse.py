"""A linear mix of a few experts out of many."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from loadmix.arrays import Bools, Floats
from loadmix.domain.durations import DAY
from loadmix.rules.base import Block, Frame, Options, Prediction, normalised
from loadmix.rules.contextual.mixing import (
    Calibrated,
    completed,
    departures,
    fixed_ladder,
    plain_mean,
)
from loadmix.rules.core.grid import Grid
from loadmix.rules.linear.lasso import lasso
from loadmix.rules.options import MOST_POINTS, Alpha, Penalty, Tunable

_AUTO = {
    "discount": (0.97, 0.9, 0.99, 1.0),
    "penalty": (4.0, 16.0, 1.0, 64.0, 0.25),
    "concavity": (0.0, 1.0),
}
_SHARPNESS = 20.0
_BUDGET = 256  # sets of awake experts × experts: past it, one fit serves the whole round


class SparseOptions(Options):
    discount: Alpha = Field(
        "auto", description="What a day keeps of the past, like 0.97. A list, or auto."
    )
    penalty: Penalty = Field("auto", description="In days of loss. A list, or auto.")
    concavity: Alpha = Field(
        "auto", description="From 0, the lasso, to 1, which keeps fewer experts. A list, or auto."
    )

    def axes(self) -> dict[str, Tunable]:
        given = {name: getattr(self, name) for name in _AUTO}
        return {name: _AUTO[name] if value == "auto" else value for name, value in given.items()}

    @model_validator(mode="after")
    def _grid_is_small(self) -> Self:
        if (size := math.prod(np.size(axis) for axis in self.axes().values())) > MOST_POINTS:
            raise ValueError(f"the lists make {size} grid points. Keep to {MOST_POINTS}")
        return self


class Sparse(Calibrated):
    """A linear mix that gives the experts it can do without a weight of exactly zero.

    Each round, over the awake experts and with Σu = 1, u minimises
    Σ γ^age (y − u·f)² + σ²(2λ‖u‖₁ + ‖u‖²). σ² is a day's loss of the best of them, or of the rule
    if that is less. A concavity c above 0 then takes three reweighted steps towards the penalty
    Σ ln(1 + 20c|uⱼ|) / 20c in place of ‖u‖₁. In the sum a sleeper stands at the rule's own
    forecast, or at the plain mean until it first wakes.

    This is a sequential reweighted elastic net. It has the aim of Gerchinovitz's SeqSEW (2011),
    but neither its exponential weights nor its regret bound.
    """

    options_model = SparseOptions
    convex = False
    saved = ("grid", "moments", "own", "days", "woken", "clock")

    def __init__(self, options: SparseOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        axes = options.axes()
        self.grid = Grid(axes, dict.fromkeys(axes, fixed_ladder(1.0, 0, 0)))
        self.discounts, self.penalties, self.concavities = (
            np.array(axis, np.float64, ndmin=1) for axis in axes.values()
        )
        # For each discount: Σ γ^age eeᵀ over the errors of the plain mean and of each expert.
        self.moments = np.zeros((len(self.discounts), 1, 1))
        self.own = np.zeros(len(self.discounts))  # the same sum of the published square loss
        self.days = np.zeros(len(self.discounts))
        self.woken: Bools = np.zeros(0, np.bool_)
        self.clock = 0

    def consistent(self) -> bool:
        axes = self.discounts, self.penalties, self.concavities
        return len(self.grid.points) == math.prod(map(len, axes))

    def add_experts(self, names: Sequence[str]) -> None:
        columns = np.pad(np.arange(len(self.woken) + 1), (0, len(names)))
        self.moments = self.moments.take(columns, axis=1).take(columns, axis=2)
        self.woken = np.pad(self.woken, (0, len(names)))

    def predict(self, block: Block) -> Prediction:
        sites, (rows, experts) = self.frame.sites, block.awake.shape
        present = block.awake.reshape(rows // sites, sites, experts).max(axis=1) > 0
        sets = {each.tobytes(): each for each in present}
        anyone = present.max(axis=0)
        if len(sets) * anyone.sum() <= _BUDGET:
            fits = {key: self._fit(each) for key, each in sets.items()}
            by_slot = np.stack([fits[each.tobytes()] for each in present], axis=1)
        else:
            by_slot = self._fit(anyone)[:, None, :]
        coefficients = _among(by_slot.repeat(rows // by_slot.shape[1], axis=1), block.awake > 0)
        weights, forecasts = self.choose(block, completed(coefficients, block.awake))
        return Prediction(weights, None, np.column_stack([forecasts, forecasts[:, self.grid.best]]))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        rows = ~np.isnan(observed + memo[:, -1])
        if not rows.any():
            return
        self.score(observed, memo)
        self.woken = self.woken | block.awake[rows].any(axis=0)
        mean = plain_mean(block)
        stand_ins = np.where(self.woken, memo[:, -1:], mean)
        forecasts = block.awake * block.forecasts + (1 - block.awake) * stand_ins
        errors = departures(np.hstack([mean, forecasts]), observed[:, None])[rows]
        now = int(block.start[rows][-1])
        kept = self.discounts ** (max(now - self.clock, 0) / DAY)
        self.moments = self.moments * kept[:, None, None] + errors.T @ errors
        self.own = self.own * kept + np.sum(departures(memo[rows, -1], observed[rows]) ** 2)
        self.days = self.days * kept + len(errors) / self.frame.slots_per_day
        self.clock = now

    def _fit(self, present: Bools) -> Floats:
        """[points, experts]: the weights of a set of awake experts."""
        coefficients = np.zeros((len(self.grid.points), len(present)))
        if present.any():
            columns = np.flatnonzero(present)
            grams = self.moments.take(columns + 1, axis=1).take(columns + 1, axis=2)
            losses = np.einsum("djj->dj", grams)  # a view
            least = np.maximum(np.minimum(losses.min(axis=1), self.own), 1e-20 * losses.max(axis=1))
            grams /= np.maximum(least / np.maximum(self.days, 1), 1e-250)[:, None, None]
            losses += 1 + 1e-10 * losses
            found = lasso(grams, self.penalties, _SHARPNESS * self.concavities)
            coefficients[:, columns] = found.reshape(-1, len(columns))
        return coefficients


def _among(coefficients: Floats, awake: Bools) -> Floats:
    """What sleepers hold passes to the awake experts with a positive weight, in proportion."""
    held = (coefficients * ~awake).sum(axis=-1, keepdims=True)
    kept = coefficients * awake
    passed: Floats = kept + held * normalised(np.maximum(kept, 0))
    return passed
