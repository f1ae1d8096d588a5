"""Past load at the same time of day, as far as the series' calendar lets it be known."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.recent import Recent


class Lags(Recent):
    """The latest observations, reaching far enough back for any lead time and delay."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame, days=16)

    def distance(self, block: Block, period: int = 1) -> Ints:
        """For each row, the fewest days, a multiple of `period`, back to a slot known at issue."""
        step = self.frame.resolution
        into_round = block.local - block.local[0] + block.horizon[0] * step
        ahead = self.frame.gap + np.clip(into_round + step, step, DAY)
        days: Ints = -(-ahead // (period * DAY)) * period
        return days

    def before(self, block: Block, days: Ints) -> Floats:
        """For each row, its site's observation that row's number of days earlier, or NaN."""
        return self.earlier(block.local - days * DAY, 0)

    def latest(self, block: Block, period: int = 1) -> Floats:
        """For each row, the observation that lies `distance` before."""
        return self.before(block, self.distance(block, period))
