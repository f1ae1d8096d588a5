"""The latest observations, looked up by wall-clock time."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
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
        frame = self.frame
        return _record(self.local, self.values, frame.resolution, frame.sites, local, observed)

    def earlier(self, local: Ints, days: int) -> Floats:
        """For each row of a block, its site's observation `days` days before, or NaN."""
        wanted = local - days * DAY
        sites = self.frame.sites
        cells = (wanted // self.frame.resolution * sites + np.arange(len(local)) % sites) % len(
            self.local
        )
        return np.where(self.local[cells] == wanted, self.values[cells], np.nan)


@compiled
def _record(
    times: Ints, values: Floats, resolution: int, sites: int, local: Ints, observed: Floats
) -> int:
    last = -1
    for row in range(len(observed)):
        if not np.isnan(observed[row]):
            cell = (local[row] // resolution * sites + row % sites) % len(times)
            times[cell], values[cell] = local[row], observed[row]
            last = row
    return last
