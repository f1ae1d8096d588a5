"""Notices a step in the level that the experts do not follow, which regressions are slow to see."""

from math import isnan

import numpy as np

from loadmix.arrays import Floats
from loadmix.compiler import compiled
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import push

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
        seen = [latest, *(mean for mean in self.means.tolist() if not isnan(mean))]
        least, usual = max(min(seen), -max(seen)), float(self.totals[_USUAL])
        if least <= FROM * usual or isnan(self.means[-1]):
            return 0.0
        return 1.0 if least >= TO * usual else (least / usual - FROM) / (TO - FROM)

    def learn(self, errors: Floats) -> None:
        _learn(self.means, self.totals, self.slots, errors)


@compiled
def _learn(means: Floats, totals: Floats, slots: int, errors: Floats) -> None:
    for error in errors:
        if not np.isnan(error):
            totals[_SUM] += error
            totals[_KNOWN] += 1
    totals[_SLOTS] += len(errors)
    if totals[_SLOTS] < 0.9 * slots:
        return
    mean = totals[_SUM] / totals[_KNOWN] if 2 * totals[_KNOWN] > slots else np.nan
    push(means, mean)
    totals[_SUM] = totals[_KNOWN] = totals[_SLOTS] = 0
    if np.isnan(mean):
        return
    totals[_SEEN] += 1
    settled = totals[_SEEN] > 5 and totals[_USUAL] > 0
    size = min(abs(mean), FROM * totals[_USUAL]) if settled else abs(mean)
    totals[_USUAL] += (size - totals[_USUAL]) / min(totals[_SEEN], MEMORY)
