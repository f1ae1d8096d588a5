"""Which experts and covariates the correction looks at. Its cost grows with their number cubed."""

import numpy as np

from loadmix.arrays import Floats, padded
from loadmix.rules.core.state import Stateful

MOST = 32  # experts
DISCOUNT = 0.98  # a day
MARGIN = 2.0  # times the merit of the weakest on the list, to take its place


class Shortlist(Stateful):
    """Every covariate, and the experts that have lately had the most weight.

    `columns` counts experts from 0 up, and covariates from -1 down.
    """

    saved = ("columns", "merit")
    grows = {"columns": "listed"}

    def __init__(self) -> None:
        self.columns = np.empty(0, np.int64)
        self.merit = np.empty(0)

    def add_experts(self, count: int) -> None:
        self.merit = padded(self.merit, count)

    def add_covariates(self, total: int) -> None:
        listed = np.count_nonzero(self.columns < 0)
        self.columns = np.append(self.columns, -1 - np.arange(listed, total))

    @property
    def contested(self) -> bool:
        return bool(np.count_nonzero(self.columns >= 0) < len(self.merit))

    def review(self, weights: Floats, days: float) -> int | None:
        """Fill the free places, or else change one expert. Returns the place that changed hands."""
        self.merit = self.merit * DISCOUNT**days + weights.mean(axis=0) * days
        places = np.flatnonzero(self.columns >= 0)
        listed, waiting = self.columns[places], self.merit.copy()
        waiting[listed] = 0
        best = np.argsort(-waiting, kind="stable")
        if free := MOST - len(listed):
            self.columns = np.append(self.columns, best[: min(free, np.count_nonzero(waiting))])
            return None
        weakest = int(places[self.merit[listed].argmin()])
        if waiting[best[0]] <= MARGIN * self.merit[self.columns[weakest]]:
            return None
        self.columns[weakest] = best[0]
        return weakest
