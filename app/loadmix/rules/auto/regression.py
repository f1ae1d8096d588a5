"""Discounted ridge regressions whose coefficients vary with the horizon."""

from functools import cache
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.rules.auto.triangles import Packed, add_products, solve, whole_strides
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import dot

UNPROVED, RELEVANCE = 0.3, 1.5  # a prior variance grows from the first by the second per σ seen
_COUNT, _TOTAL, _RESIDUAL = range(3)


class Knots(NamedTuple):
    """A model is fitted at each knot. Both arrays are [horizons, knots]."""

    teach: Floats  # the weight of a horizon's rows at each knot; a day's sum to one
    read: Floats  # linear interpolation between knots

    @staticmethod
    @cache
    def at(hours: tuple[float, ...], slots: int) -> "Knots":
        """Knots at these hours ahead, pooling more neighbours further out; one knot pools all."""
        ranks = np.array(sorted({min(round(hour * slots / 24), slots - 1) for hour in hours}))
        horizons = np.arange(slots)
        read = np.stack([np.interp(horizons, ranks, unit) for unit in np.eye(len(ranks))], axis=1)
        width = 0.5 * slots / 24 + 0.1 * ranks if len(ranks) > 1 else np.inf
        apart = np.abs(horizons[:, None] - ranks) / width
        teach = np.exp(-0.5 * apart**2) * (apart < 2.5)
        return Knots(teach / teach.sum(axis=0), read)


class Regression(Stateful):
    """Regressors and target come in units of the typical error.

    `penalty` is the inverse prior variance of a coefficient, with a day counted as one sample.
    A regressor that has proved useful at any knot is penalised less at all.
    Coefficients shrink to 0, but that of the first regressor to `guess`, given by horizon.
    """

    saved = ("gram", "moment", "sums", "coefficients")
    grows = {"gram": "_ pairs", "moment": "_ size", "coefficients": "_ size"}

    def __init__(self, knots: Knots, discount: float, penalty: float, guess: Floats) -> None:
        self.knots, self.discount, self.penalty = knots, discount, penalty
        self.guess = guess @ knots.teach
        count = knots.read.shape[1]
        self.gram: Packed = np.zeros((count, 0), np.float32)
        self.moment, self.coefficients = np.zeros((count, 0)), np.zeros((count, 0))
        self.sums = np.zeros((count, 3))  # of days, squared targets and squared residuals

    def widen(self, size: int) -> None:
        extra = size - self.moment.shape[1]
        self.moment, self.coefficients = (
            padded(self.moment, extra),
            padded(self.coefficients, extra),
        )
        self.gram = padded(self.gram, size * (size + 1) // 2 - self.gram.shape[1])

    def forget(self, columns: slice) -> None:
        gone = np.zeros(self.moment.shape[1], np.bool_)
        gone[columns] = True
        rows, others = np.tril_indices(len(gone))
        self.gram[:, gone[rows] | gone[others]] = 0
        self.moment[:, gone] = self.coefficients[:, gone] = 0

    def predict(self, regressors: Floats, horizon: Ints, coefficients: Floats) -> Floats:
        return interpolated(regressors, horizon, self.knots.read, coefficients)

    def learn(
        self, regressors: Floats, target: Floats, issued: Floats, horizon: Ints, days: float
    ) -> None:
        rows = regressors, target, issued, horizon, self.knots.teach
        _learn(self.gram, self.moment, self.sums, self.discount**days, *rows)

    def fit(self, priors: Floats, usable: Bools) -> Floats:
        """Coefficients for the `usable` regressors alone; `priors` multiplies their penalties."""
        state = self.gram, self.moment, self.sums, self.coefficients
        return _fit(*state, self.penalty, priors, usable, self.guess)


@compiled
def interpolated(regressors: Floats, horizon: Ints, read: Floats, coefficients: Floats) -> Floats:
    """Each row's fitted value, from the coefficients of the knots around its horizon."""
    fitted = np.zeros(len(horizon))
    for row in range(len(horizon)):
        for knot in range(len(coefficients)):
            share = read[horizon[row], knot]
            if share > 0:
                fitted[row] += share * dot(regressors[row], coefficients[knot])
    return fitted


@compiled
def _learn(
    gram: Packed,
    moment: Floats,
    sums: Floats,
    kept: float,
    regressors: Floats,
    target: Floats,
    issued: Floats,
    horizon: Ints,
    teach: Floats,
) -> None:
    rows, size = regressors.shape
    table = np.zeros((rows, whole_strides(size)))
    for knot in range(len(gram)):
        count = 0
        for part in range(sums.shape[1]):
            sums[knot, part] *= kept
        for j in range(size):
            moment[knot, j] *= kept
        for row in range(rows):
            weight = teach[horizon[row], knot]
            if weight > 0:
                sums[knot, _COUNT] += weight
                sums[knot, _TOTAL] += weight * target[row] ** 2
                sums[knot, _RESIDUAL] += weight * (target[row] - issued[row]) ** 2
                root, pull = np.sqrt(weight), weight * target[row]
                for j in range(size):
                    table[count, j] = root * regressors[row, j]
                for j in range(size):
                    moment[knot, j] += pull * regressors[row, j]
                count += 1
        add_products(gram[knot], kept, table[:count], size)


@compiled
def _fit(
    gram: Packed,
    moment: Floats,
    sums: Floats,
    earlier: Floats,
    strength: float,
    priors: Floats,
    usable: Bools,
    guess: Floats,
) -> Floats:
    knots, size = moment.shape
    penalties, coefficients, taught = np.empty((knots, size)), moment.copy(), 0
    for knot in range(knots):
        taught += sums[knot, _COUNT] != 0
    for j in range(size):
        proved, diagonal = 0.0, j * (j + 3) // 2
        for knot in range(knots):
            scale = gram[knot, diagonal] / (sums[knot, _TOTAL] + 1e-12)
            penalties[knot, j] = strength * priors[j] * max(1.0, scale)
            proved += earlier[knot, j] ** 2 * penalties[knot, j]
        relevance = UNPROVED + RELEVANCE * np.sqrt(proved / max(taught, 1))
        for knot in range(knots):
            noise = (sums[knot, _RESIDUAL] + 1e-12) / (sums[knot, _COUNT] + 1e-12)
            least = 1e-4 * gram[knot, diagonal] + 1e-12  # above the single-precision sums' rounding
            penalty = penalties[knot, j] / relevance * noise + least
            penalties[knot, j] = penalty if usable[j] else 1e30
    for knot in range(knots):
        coefficients[knot, 0] += penalties[knot, 0] * guess[knot] * usable[0]
        solve(gram[knot], penalties[knot], coefficients[knot])
    return coefficients
