"""Ridge regression from running sums, so that a day's cost does not grow with history."""

from functools import cache

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.rules.core.state import Stateful

ROUNDING = 1e-4  # of a feature's sum of squares: the least penalty, well above single precision


class Regression(Stateful):
    """Several regressions on the same features, each of which weighs the rows in its own way.

    Arrays have a row for each regression. `gram` holds the lower triangle of Σ weight·xxᵀ, row by
    row and in single precision, because it is most of a series' stored state.
    """

    saved = ("gram", "moment")
    grows = {"gram": "_ products", "moment": "_ columns"}

    def __init__(self, count: int, columns: int) -> None:
        self.gram = np.zeros((count, _triangle(columns)), np.float32)
        self.moment = np.zeros((count, columns))  # Σ weight·x·target

    def consistent(self) -> bool:
        return self.gram.shape[1] == _triangle(self.columns)

    @property
    def columns(self) -> int:
        return self.moment.shape[1]

    def widen(self, columns: int) -> None:
        """Append features that have been 0 so far, up to this many columns."""
        self.gram = padded(self.gram, _triangle(columns) - self.gram.shape[1])
        self.moment = padded(self.moment, columns - self.columns)

    def forget(self, columns: slice) -> None:
        """Make it as if some features had been 0 so far."""
        self.gram[:, _packed_index(self.columns)[columns]] = 0
        self.moment[:, columns] = 0

    def learn(self, table: Floats, target: Floats, weights: Floats, kept: float = 1.0) -> None:
        """Keep a share of the sums, and add some rows. `weights` is [regressions, rows]."""
        self.moment = kept * self.moment + (weights * target) @ table
        self.gram *= np.float32(kept)
        lower = _lower_triangle(self.columns)
        for gram, weight in zip(self.gram, weights, strict=True):
            if len(rows := weight.nonzero()[0]):
                scaled = table[rows] * np.sqrt(weight[rows, None])
                gram += (scaled.T @ scaled).take(lower).astype(np.float32)

    def squares(self) -> Floats:
        """Each feature's weighted sum of squares."""
        return self.gram[:, _packed_index(self.columns).diagonal()].astype(np.float64)

    def matrices(self, penalties: Floats | float) -> Floats:
        """gram + diag(penalties), as whole matrices."""
        matrices = self.gram.take(_packed_index(self.columns), axis=1).astype(np.float64)
        diagonals = np.einsum("rcc->rc", matrices)
        diagonals += penalties + ROUNDING * diagonals + 1e-12
        return matrices

    def solve(self, penalties: Floats, prior: Floats) -> Floats:
        """The b that minimises Σ weight·(target − b·x)² + Σ penalty·(b − prior)²."""
        pull = self.moment + penalties * prior
        return np.asarray(np.linalg.solve(self.matrices(penalties), pull[..., None])[..., 0])


def _triangle(size: int) -> int:
    return size * (size + 1) // 2


@cache
def _lower_triangle(size: int) -> Ints:
    """The places in a flattened matrix of the values that `gram` keeps."""
    return np.flatnonzero(np.tri(size))


@cache
def _packed_index(size: int) -> Ints:
    """For each cell of a symmetric matrix, its place in `gram`."""
    row, column = np.indices((size, size))
    larger, smaller = np.maximum(row, column), np.minimum(row, column)
    return np.asarray(larger * (larger + 1) // 2 + smaller)
