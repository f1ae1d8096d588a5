"""The guards' memory: the last days of some feeds, each value kept under its time."""

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.rules.core.state import Stateful

DAYS = 8  # that the checks look back
LEAST_DAYS = 4  # before anything is usual, so that the guards work from a series' second week


class Track(Stateful):
    """A ring of slots, which are numbered on the wall clock from 1970.

    A slot that was never written, or that is too old, reads as NaN. That is how evidence ages.
    """

    saved = ("slots", "values", "faults")

    def __init__(self, length: int, feeds: int = 1) -> None:
        self.slots = np.full(length, -1)
        self.values = np.full((length, feeds), np.nan, np.float32)
        self.faults = np.zeros((length, feeds), np.int8)

    def add_feeds(self, count: int) -> None:
        self.values, self.faults = padded(self.values, count, np.nan), padded(self.faults, count)

    def write(self, slots: Ints, values: Floats, faults: Ints | int = 0) -> None:
        cells = slots % len(self.slots)
        self.slots[cells], self.values[cells], self.faults[cells] = slots, values, faults

    def read(self, slots: Ints) -> Floats:
        """[slots, feeds]."""
        cells = slots % len(self.slots)
        values = self.values.take(cells, axis=0).astype(np.float64)
        values[self.slots[cells] != slots] = np.nan
        return values

    def read_faults(self, slots: Ints) -> Ints:
        cells = slots % len(self.slots)
        return np.asarray(self.faults[cells] * (self.slots[cells] == slots)[:, None], np.int64)

    def read_sound(self, slots: Ints) -> Floats:
        """With NaN for the values that had a fault."""
        values = self.read(slots)
        if np.count_nonzero(self.faults):
            values[self.read_faults(slots) > 0] = np.nan
        return values


def median(table: Floats, least: int = 1) -> Floats:
    """Of each column's known values, NaN where there are fewer than `least`.

    NumPy's nanmedian takes ten times as long on small tables.
    """
    if len(table) < least:
        return np.full(table.shape[1], np.nan)
    ordered, count = np.sort(table, axis=0), (table == table).sum(axis=0)
    columns = np.arange(table.shape[1])
    middle = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    return middle if least == 1 else np.where(count >= least, middle, np.nan)


def row_medians(table: Floats) -> Floats:
    """[rows, 1]."""
    return median(table.T)[:, None]


def peak(values: Floats) -> float:
    """The largest size among the known values, NaN if there is none."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=np.nan))


def usual_worst(sizes: Floats, slots_per_day: int) -> Floats:
    """Of [whole days of slots, feeds]: the median of the days' largest, which no fault inflates."""
    by_day = sizes.reshape(-1, slots_per_day, sizes.shape[1])
    # A day of few slots has a smaller worst one, which is scaled up to match.
    scale = max(1.0, np.sqrt(8 / slots_per_day))
    return median(np.fmax.reduce(by_day, axis=1), LEAST_DAYS) * scale
