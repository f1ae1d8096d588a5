"""A bounded sample of the past, dense for recent days and thinner for older ones."""

import numpy as np
from numpy.typing import NDArray

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.rules.core.state import Stateful

Singles = NDArray[np.float32]

MOST_ROWS, FEWEST_ROWS, MOST_VALUES = 8192, 512, 500_000
_GOLDEN = (5**0.5 - 1) / 2
_LARGEST = 1e15


def single(values: Floats) -> Singles:
    """In single precision, which halves the state and erases the rounding of a change of unit."""
    return np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)


class Sample(Stateful):
    """Rows of context and of values, none older than `days`. An unknown feature is NaN.

    Past its capacity it drops the rows with the largest age × draw, where the draws are spread
    evenly over [0, 1). So the share of a day that is kept falls as 1 / age.
    """

    saved = ("start", "draw", "features", "values", "count")
    grows = {"start": "rows", "draw": "rows", "features": "rows features", "values": "rows _"}

    def __init__(self, days: int, values: int) -> None:
        self.days = days
        self.start: Ints = np.empty(0, np.int64)
        self.draw: Singles = np.empty(0, np.float32)
        self.features: Singles = np.empty((0, 0), np.float32)
        self.values: Singles = np.empty((0, values), np.float32)
        self.count = 0

    def __len__(self) -> int:
        return len(self.start)

    def widen(self, columns: int) -> None:
        """Append columns of values, all zero."""
        self.values = np.pad(self.values, ((0, 0), (0, columns)))

    def forget(self, features: list[int]) -> None:
        """Make some features unknown in every row. Negative ranks count from the last."""
        self.features[:, features] = np.nan

    def add(self, start: Ints, features: Singles, values: Singles) -> Ints:
        """Append rows, which may have further features. Returns which of all rows are kept."""
        draw = (self.count + 1 + np.arange(len(start))) * _GOLDEN % 1
        self.count += len(start)
        self.start = np.concatenate([self.start, start])
        self.draw = np.concatenate([self.draw, draw.astype(np.float32)])
        kept = self._survivors()
        self.start, self.draw = self.start[kept], self.draw[kept]
        if extra := features.shape[1] - self.features.shape[1]:
            self.features = np.pad(self.features, ((0, 0), (0, extra)), constant_values=np.nan)
        self.features = np.concatenate([self.features, features]).take(kept, axis=0)
        self.values = np.concatenate([self.values, values]).take(kept, axis=0)
        return kept

    def ages(self) -> Floats:
        """Each row's age in days, counted from the latest."""
        ages: Floats = (self.start[-1] - self.start) / DAY
        return ages

    def centred(self) -> tuple[Floats, Floats, Floats]:
        """Each feature's mean and standard deviation, and [features, rows] less the mean, or 0."""
        table = self.features.T.astype(np.float64, order="C")
        missing = np.isnan(table)
        count = np.maximum(len(self) - missing.sum(axis=1), 1)
        table[missing] = 0
        mean = table.sum(axis=1) / count
        table -= mean[:, None]
        table[missing] = 0
        return mean, np.sqrt(np.einsum("fr,fr->f", table, table) / count), table

    def _survivors(self) -> Ints:
        capacity = min(MOST_ROWS, max(FEWEST_ROWS, MOST_VALUES // self.values.shape[1]))
        ages = self.ages()
        kept = np.flatnonzero(ages < self.days)
        if len(kept) > capacity:
            staleness = ((ages + 1) * self.draw)[kept]
            kept = kept[staleness < np.partition(staleness, capacity)[capacity]]
        return kept
