"""Discounted ridge regressions whose coefficients vary with the horizon."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.rules.core.state import Stateful

Packed = NDArray[np.float32]
"""[knots, n(n+1)/2]: lower triangles row by row, so that a new regressor only appends."""

UNPROVED, RELEVANCE = 0.3, 1.5  # a prior variance grows from the first by the second per σ seen
_COUNT, _TOTAL, _RESIDUAL = range(3)
_vectorised = partial(compiled, fastmath={"reassoc", "contract"})


class Knots(NamedTuple):
    """A model is fitted at each knot. Both arrays are [horizons, knots]."""

    teach: Floats  # the weight of a horizon's rows at each knot; a day's sum to one
    read: Floats  # linear interpolation between knots

    @staticmethod
    @cache
    def at(hours: tuple[float, ...], slots: int) -> "Knots":
        """Knots at these hours ahead, pooling more neighbours further out; one knot pools all."""
        ranks = np.unique(np.minimum(np.round(np.array(hours) * slots / 24), slots - 1))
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
        fitted: Floats = ((regressors @ coefficients.T) * self.knots.read[horizon]).sum(axis=1)
        return fitted

    def learn(
        self, regressors: Floats, target: Floats, issued: Floats, horizon: Ints, days: float
    ) -> None:
        teach, kept = self.knots.teach[horizon], self.discount**days
        squares = np.array([np.ones(len(target)), target, target - issued]) ** 2
        self.sums = kept * self.sums + (squares @ teach).T
        self.moment = kept * self.moment + (teach.T * target) @ regressors
        _accumulate(self.gram, kept, regressors, teach)

    def fit(self, priors: Floats, usable: Bools) -> Floats:
        """Coefficients for the `usable` regressors alone; `priors` multiplies their penalties."""
        size = len(priors)
        diagonal = np.arange(1, size + 1).cumsum() - 1
        squares = self.gram.take(diagonal, axis=1).astype(np.float64)
        sums = self.sums + 1e-12
        penalties = self.penalty * priors * np.maximum(1, squares / sums[:, _TOTAL, None])
        taught = max(np.count_nonzero(self.sums[:, _COUNT]), 1)
        proved = np.sqrt((self.coefficients**2 * penalties).sum(axis=0) / taught)
        penalties /= UNPROVED + RELEVANCE * proved
        penalties *= (sums[:, _RESIDUAL] / sums[:, _COUNT])[:, None]
        penalties += 1e-4 * squares + 1e-12  # above the rounding of the single-precision sums
        penalties[:, ~usable] = 1e30
        coefficients = self.moment.copy()
        coefficients[:, 0] += penalties[:, 0] * self.guess * usable[0]
        _solve(self.gram, penalties, coefficients, np.empty((size, size)))
        return coefficients


@_vectorised
def _accumulate(gram: Packed, kept: float, regressors: Floats, teach: Floats) -> None:
    size = regressors.shape[1]
    line = np.empty(size)
    for knot in range(len(gram)):
        for i in range(size):
            stored = gram[knot, i * (i + 1) // 2 :]
            for j in range(i + 1):
                line[j] = kept * stored[j]
            for row in range(len(teach)):
                weight = teach[row, knot] * regressors[row, i]
                if weight != 0:
                    for j in range(i + 1):
                        line[j] += weight * regressors[row, j]
            for j in range(i + 1):
                stored[j] = line[j]


@_vectorised
def _solve(gram: Packed, penalties: Floats, solutions: Floats, factor: Floats) -> None:
    """Turn each knot's moments into coefficients, by Cholesky's method."""
    size = len(factor)
    for knot in range(len(gram)):
        x = solutions[knot]
        for i in range(size):
            for j in range(i + 1):
                rest = np.float64(gram[knot, i * (i + 1) // 2 + j])
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = rest * factor[j, j]
                else:  # the diagonal is kept inverted
                    factor[i, i] = 1 / np.sqrt(max(rest, 0.0) + penalties[knot, i])
            rest = x[i]
            for k in range(i):
                rest -= factor[i, k] * x[k]
            x[i] = rest * factor[i, i]
        for i in range(size - 1, -1, -1):
            x[i] *= factor[i, i]
            for k in range(i):
                x[k] -= factor[i, k] * x[i]
