"""The latest observations, looked up by wall-clock time."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.rules.base import Frame
from loadmix.rules.core.state import Stateful


class Recent(Stateful):
    """A ring of the last `days` days. In a repeated hour the later observation wins."""

    saved = ("local", "values")

    def __init__(self, frame: Frame, days: int = 9) -> None:
        self.frame = frame
        size = days * frame.slots_per_day * frame.sites
        self.local = np.full(size, np.iinfo(np.int64).min)
        self.values = np.full(size, np.nan)

    def record(self, local: Ints, observed: Floats) -> int:
        """Keep a block's observations. Returns the last row that has one, or -1."""
        known = (observed == observed).nonzero()[0]
        cells = self._cells(local)[known]
        self.local[cells], self.values[cells] = local[known], observed[known]
        return int(known[-1]) if len(known) else -1

    def earlier(self, local: Ints, days: int) -> Floats:
        """For each row of a block, its site's observation `days` days before, or NaN."""
        wanted = local - days * DAY
        cells = self._cells(wanted)
        return np.where(self.local[cells] == wanted, self.values[cells], np.nan)

    def _cells(self, local: Ints) -> Ints:
        sites, slots = self.frame.sites, local // self.frame.resolution
        rows = slots * sites + np.arange(len(local)) % sites if sites > 1 else slots
        return rows % len(self.local)
