"""How much of each model's correction to apply, learned from what each one issued."""

from functools import cache

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.auto.model import SLOW, knots_at
from loadmix.rules.core.state import Stateful
from loadmix.rules.correction.corrector import interpolation

DISCOUNT = 0.995  # a day
PENALTY = 8.0  # days of evidence that the starting shares are worth
SWEEPS = 4  # of coordinate descent in a step; the next step goes on from where it stopped


class Trust(Stateful):
    """Least squares at each knot, with each share held in [0, 1]. A useless model gets 0."""

    saved = ("products", "days", "shares")

    def __init__(self, slots: int, start: tuple[float, ...]) -> None:
        self.start, self.by_horizon = start, _interpolation(slots)
        knots, self.row_weights = knots_at(SLOW.knot_hours, slots)
        # Sums of products between the models' corrections, the error and the residual.
        self.products = np.zeros((len(knots), len(start) + 2, len(start) + 2))
        self.days = np.zeros(len(knots))
        self.shares = np.tile(start, (len(knots), 1))

    def combine(self, candidates: Floats, horizon: Ints) -> Floats:
        """`candidates` is [rows, models]."""
        return np.asarray((self.by_horizon[horizon] @ self.shares * candidates).sum(axis=1))

    def learn(
        self, candidates: Floats, horizon: Ints, errors: Floats, residuals: Floats, days: float
    ) -> None:
        kept, weights = DISCOUNT**days, self.row_weights.take(horizon, axis=1)
        table = np.column_stack([candidates, errors, residuals])
        self.products = kept * self.products + (weights[:, None] * table.T) @ table
        self.days = kept * self.days + weights.sum(axis=1)
        models = len(self.start)
        penalty = PENALTY * self.products[:, -1, -1:] / (self.days[:, None] + 1e-12) + 1e-9
        gram = self.products[:, :models, :models] + penalty[..., None] * np.eye(models)
        pull = self.products[:, :models, models] + penalty * self.start
        for model in list(range(models)) * SWEEPS:
            slope = pull[:, model] - np.vecdot(gram[:, model], self.shares)
            best = self.shares[:, model] + slope / gram[:, model, model]
            self.shares[:, model] = np.minimum(np.maximum(best, 0.0), 1.0)


@cache
def _interpolation(slots: int) -> Floats:
    return interpolation(knots_at(SLOW.knot_hours, slots)[0], np.arange(slots))
