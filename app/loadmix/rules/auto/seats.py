"""Which experts the correction looks at one by one. Its cost grows with their number cubed."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.state import Stateful

MOST = 32
DISCOUNT = 0.98  # a day
MARGIN = 2.0  # times the merit of the weakest holder, to take its seat


class Seats(Stateful):
    """Seats go to the experts that have lately had the most weight."""

    saved = ("holders", "merit")

    def __init__(self) -> None:
        self.holders = np.empty(0, np.int64)
        self.merit = np.empty(0)

    def add_experts(self, count: int) -> None:
        self.merit = np.pad(self.merit, (0, count))

    @property
    def contested(self) -> bool:
        return len(self.holders) < len(self.merit)

    def review(self, weights: Floats, days: float) -> int | None:
        """Fill the free seats, or else change one holder. Returns the seat that changed hands."""
        self.merit = self.merit * DISCOUNT**days + weights.mean(axis=0) * days
        waiting = self.merit.copy()
        waiting[self.holders] = 0
        best = np.argsort(-waiting, kind="stable")
        if free := MOST - len(self.holders):
            self.holders = np.append(self.holders, best[: min(free, np.count_nonzero(waiting))])
            return None
        weakest = int(self.merit[self.holders].argmin())
        if waiting[best[0]] <= MARGIN * self.merit[self.holders[weakest]]:
            return None
        self.holders[weakest] = best[0]
        return weakest
