"""Notices a step in the level that the experts do not follow, which regressions are slow to see."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.state import Stateful

DAYS = 3  # in a row; a holiday or a price spike seldom lasts so long
FROM, TO = 3.0, 6.0  # usual daily errors between which belief goes from none to full
MEMORY = 60  # days
_SUM, _KNOWN, _SLOTS, _USUAL, _SEEN = range(5)


class Shift(Stateful):
    """Compares the last days' mean errors with what they usually are.

    A day with no known error does not deny a step: the guards hold back a step's first days.
    """

    saved = ("means", "totals")

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.means = np.zeros(DAYS)
        self.totals = np.zeros(5)

    def belief(self, latest: float) -> float:
        """From 0 to 1, given the last 24 hours' error, which ends a step that is over."""
        seen = [latest, *self.means[~np.isnan(self.means)].tolist()]
        least = max(min(seen), -max(seen))
        if least <= 0 or np.isnan(self.means[-1]):
            return 0.0
        return float(np.interp(least, self.totals[_USUAL] * np.array([FROM, TO]), (0, 1)))

    def learn(self, errors: Floats) -> None:
        totals = self.totals
        known = errors[~np.isnan(errors)]
        totals[_SUM] += known.sum()
        totals[_KNOWN] += len(known)
        totals[_SLOTS] += len(errors)
        if totals[_SLOTS] < 0.9 * self.slots:
            return
        mean = totals[_SUM] / totals[_KNOWN] if 2 * totals[_KNOWN] > self.slots else np.nan
        self.means = np.append(self.means[1:], mean)
        totals[_SUM] = totals[_KNOWN] = totals[_SLOTS] = 0
        if np.isnan(mean):
            return
        totals[_SEEN] += 1
        settled = totals[_SEEN] > 5 and totals[_USUAL] > 0
        size = min(abs(mean), FROM * totals[_USUAL]) if settled else abs(mean)
        totals[_USUAL] += (size - totals[_USUAL]) / min(totals[_SEEN], MEMORY)
