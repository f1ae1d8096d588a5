"""Notices a step in the level that the experts do not follow, which a regression is slow to see."""

from math import isnan

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.state import Stateful

DAYS = 3  # in a row; a holiday or a price spike seldom lasts so long
DOUBTFUL, CERTAIN = 3.0, 6.0  # usual daily errors, between which belief goes from none to full
USUAL_DAYS = 60  # the memory of the usual daily error
FIRST_DAYS = 5  # before a large daily error is capped in that memory


class LevelStep(Stateful):
    """Compares the last days' mean errors with their usual size.

    A day with no known error does not rule a step out, as the guards hold back a step's first days.
    """

    saved = ("daily_means", "today_sum", "today_known", "today_slots", "usual", "days_seen")

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.daily_means = np.zeros(DAYS)
        self.today_sum, self.today_known, self.today_slots = 0.0, 0, 0
        self.usual, self.days_seen = 0.0, 0

    def belief(self, error_last_day: float) -> float:
        """From 0 to 1. The error of the last 24 hours ends a step as soon as it is over."""
        means = self.daily_means.tolist()
        seen = [error_last_day, *(mean for mean in means if not isnan(mean))]
        step = max(min(seen), -max(seen))  # positive only if they all have one sign
        if step <= DOUBTFUL * self.usual or isnan(means[-1]):
            return 0.0
        if step >= CERTAIN * self.usual:
            return 1.0
        return (step / self.usual - DOUBTFUL) / (CERTAIN - DOUBTFUL)

    def learn(self, errors: Floats) -> None:
        known = errors[errors == errors]
        self.today_sum += float(known.sum())
        self.today_known += len(known)
        self.today_slots += len(errors)
        if self.today_slots >= 0.9 * self.slots:  # a day, even when the clocks go forward
            enough = 2 * self.today_known > self.slots
            self._end_day(self.today_sum / self.today_known if enough else np.nan)

    def _end_day(self, mean: float) -> None:
        self.daily_means = np.append(self.daily_means[1:], mean)
        self.today_sum, self.today_known, self.today_slots = 0.0, 0, 0
        if not isnan(mean):
            self.days_seen += 1
            settled = self.days_seen > FIRST_DAYS and self.usual > 0
            size = min(abs(mean), DOUBTFUL * self.usual) if settled else abs(mean)
            self.usual += (size - self.usual) / min(self.days_seen, USUAL_DAYS)
