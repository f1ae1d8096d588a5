"""One regression of the mix's error on the features, with coefficients that vary by horizon."""

from functools import cache
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.domain.durations import HOUR
from loadmix.rules.auto.features import FEATURES
from loadmix.rules.base import Frame
from loadmix.rules.core.state import Stateful
from loadmix.rules.correction.corrector import Corrector
from loadmix.rules.correction.regression import Regression

PERSISTENCE = 8 * HOUR  # over which the latest error is taken to fade, until the data say otherwise
# A coefficient's prior variance is multiplied by UNPROVED + RELEVANCE × its size so far.
UNPROVED, RELEVANCE = 0.3, 1.5
LEFT_OUT = 1e30  # a penalty that holds a coefficient at its prior


class Tuning(NamedTuple):
    knot_hours: tuple[float, ...]  # from the start of the round
    discount: float  # a day
    penalty: float  # the inverse prior variance of a coefficient, with a day counted as one sample


SLOW = Tuning((0, 1, 3, 6, 9.5, 13.5, 17.5, 20.5, 23.5), 0.999, 60.0)
FAST = Tuning((0,), 0.96, 30.0)


@cache
def knots_at(hours: tuple[float, ...], slots: int) -> tuple[Ints, Floats]:
    """The knots' horizons, and [knots, horizons] weights with which a day's rows teach them.

    A knot pools more of its neighbours the further out it lies. A lone knot pools all of them.
    """
    knots = np.array(sorted({min(round(hour * slots / 24), slots - 1) for hour in hours}))
    width = 0.5 * slots / 24 + 0.1 * knots[:, None] if len(knots) > 1 else np.inf
    apart = np.abs(np.arange(slots) - knots[:, None]) / width
    weights = np.exp(-0.5 * apart**2) * (apart < 2.5)
    return knots, weights / weights.sum(axis=1, keepdims=True)


class ErrorModel(Corrector, Stateful):
    """It learns from features and errors that are divided by the typical error."""

    saved = ("regression", "sums", "fitted")
    grows = {"fitted": "_ columns"}

    def __init__(self, frame: Frame, tuning: Tuning, sources: int) -> None:
        self.tuning, slots = tuning, frame.slots_per_day
        self.knots, self.row_weights = knots_at(tuning.knot_hours, slots)
        ahead = frame.gap + frame.resolution * np.arange(1, slots + 1)
        self.persistence = self.row_weights @ np.exp(-ahead / PERSISTENCE)
        self.regression = Regression(len(self.knots), FEATURES.width(sources))
        self.sums = np.zeros((len(self.knots), 3))  # of days, squared errors and squared residuals
        self.fitted = np.zeros(self.regression.moment.shape)

    def consistent(self) -> bool:
        return self.fitted.shape[1] == self.regression.columns

    def coefficients(self, knots: Ints) -> Floats:
        return self.fitted[knots]

    def widen(self, sources: int) -> None:
        self.regression.widen(FEATURES.width(sources))
        self.fitted = padded(self.fitted, self.regression.columns - self.fitted.shape[1])

    def forget(self, source: int) -> None:
        self.regression.forget(FEATURES.columns_of_source(source))
        self.fitted[:, FEATURES.columns_of_source(source)] = 0

    def learn(
        self, table: Floats, horizon: Ints, errors: Floats, expected: Floats, days: float
    ) -> None:
        """`expected` is what this model forecast. `days` have passed since it last learned."""
        kept, weights = self.tuning.discount**days, self.row_weights.take(horizon, axis=1)
        self.regression.learn(table, errors, weights, kept)
        terms = np.array([np.ones(len(errors)), errors**2, (errors - expected) ** 2])
        self.sums = kept * self.sums + weights @ terms.T

    def fit(self, sources: int, recent_errors: bool = True) -> None:
        """Without `recent_errors`, the features that need them are left out."""
        days, squared_errors, squared_residuals = self.sums.T[..., None] + 1e-12
        scale = np.maximum(self.regression.squares() / squared_errors, 1.0)
        penalties = self.tuning.penalty * FEATURES.by_column(lambda f: f.penalty, sources) * scale
        # A feature that has proved useful at any knot is penalised less at all of them.
        taught = max(np.count_nonzero(self.sums[:, 0]), 1)
        size = np.sqrt((self.fitted**2 * penalties).sum(axis=0) / taught)
        penalties *= squared_residuals / days / (UNPROVED + RELEVANCE * size)
        prior = self.persistence[:, None] * FEATURES.by_column(lambda f: f.persists, sources)
        if not recent_errors:
            unusable = FEATURES.by_column(lambda f: f.needs_recent_errors, sources)
            penalties[:, unusable], prior[:, unusable] = LEFT_OUT, 0.0
        self.fitted = self.regression.solve(penalties, prior)
