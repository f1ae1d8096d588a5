"""`discount` and `window`: sums that lose their past one day at a time."""

import math
from typing import TypeVar

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY, HOUR
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

MOST_BUCKETS = 31

_CLOCK_CHANGE = 2 * HOUR
_Instants = TypeVar("_Instants", int, Ints)


class Forgetting(Stateful):
    """Ages sums that are held in buckets along their first axis, the newest last.

    A day is a round with an observation, so an outage forgets nothing. A bucket is one day, or
    several when the window is longer than `MOST_BUCKETS`, which keeps the state small.
    """

    saved = ("days", "origin", "latest")

    def __init__(self, frame: Frame, discount: float, window: int | None) -> None:
        self.resolution, self.discount, self.window = frame.resolution, discount, window
        self.active = discount < 1 or window is not None
        self.days = self.origin = self.latest = 0

    @property
    def span(self) -> float:
        """About how many days are remembered."""
        return min(self.window or math.inf, 1 / (1 - self.discount + 1e-300))

    @property
    def buckets(self) -> int:
        """How many buckets `aged` has left by now, starting from one."""
        if self.window is None or not self.days:
            return 1
        width = math.ceil(self.window / MOST_BUCKETS)
        opened, filled = divmod(self.days - 1, width)
        return min(2 + opened, 1 + (self.window - filled - 1) // width)

    def new_day(self, block: Block, observed: Floats) -> bool:
        """Whether these are the first observations of their round. Counts the day if so."""
        if not self.active or np.isnan(observed).all():
            return False
        start = int(block.start[0] - block.horizon[0] * self.resolution)
        if not self.days:
            self.origin = start
        day = _day(start, self.origin)
        if self.days and day == self.latest:
            return False
        self.days, self.latest = self.days + 1, day
        return True

    def turns(self, starts: Ints) -> Ints:
        """At which of these observed rounds `new_day` will say yes, given each in turn."""
        if not (self.active and len(starts)):
            return np.empty(0, np.int64)
        return np.flatnonzero(np.diff(_day(starts, starts[0]), prepend=-1))

    def aged(self, buckets: Floats) -> Floats:
        """The buckets as they stand at the start of the day just counted."""
        buckets = buckets * self.discount
        if self.window is None:
            return buckets
        width = math.ceil(self.window / MOST_BUCKETS)
        filled = (self.days - 1) % width
        if not filled:
            buckets = np.concatenate([buckets, np.zeros_like(buckets[:1])])
        return buckets[-1 - (self.window - filled - 1) // width :]


def _day(start: _Instants, origin: int) -> _Instants:
    return (start - origin + _CLOCK_CHANGE) // DAY
