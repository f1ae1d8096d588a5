"""What a site's last week of sound observations says of it."""

from functools import cached_property

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.engine.guards.habits import Habits
from loadmix.engine.guards.track import LEAST_DAYS, median, peak, usual_worst

# Load stays above a quarter of its peak and seldom jumps
# by an eighth of it. Prices, wind and solar do neither.
STEADY_TROUGH, STEADY_JUMP = 0.25, 0.12


class Past:
    """`week` is [days, times of day]. A figure is NaN if the week has too few observations."""

    def __init__(self, week: Floats, expected: Floats, habits: Habits) -> None:
        """With nothing observed, the `expected` values show what kind of series it is."""
        self.week, self.expected, self.habits = week, expected, habits
        self.day = median(week)
        self.level = peak(self.day)

    def typical(self, slots: Ints) -> Floats:
        """[slots, 1]: the week's median at each one's time of day."""
        return self.day[slots % len(self.day), None]

    @cached_property
    def seam(self) -> float:
        """By how much the typical day steps more at midnight than the real days did.

        In a week of changing weather, its evening and its morning may come from different days.
        """
        real = median(self.week[1:, :1] - self.week[:-1, -1:])[0]
        return float(np.nan_to_num(self.day[0] - self.day[-1] - real))

    @cached_property
    def usual_error(self) -> float:
        """The usual worst gap between a day and the typical one."""
        return float(usual_worst(np.abs(self.week - self.day).reshape(-1, 1), len(self.day))[0])

    @property
    def record(self) -> float:
        """The furthest that the truth has been from the typical day in the last months."""
        return float(np.maximum(self.usual_error, self.habits.worst_departure))

    @cached_property
    def steady(self) -> bool:
        """Whether a value that is several times off cannot be real."""
        sample = self.day
        if np.count_nonzero(self.week == self.week) < (LEAST_DAYS - 0.5) * len(self.day):
            # The median of a few days of wind can look like load, so then all of their values must.
            sample = self.expected if np.isnan(self.level) else self.week
        trough = np.fmin.reduce(np.abs(sample), axis=None)
        if self.habits.wanders or not trough > STEADY_TROUGH * peak(sample):
            return False
        # Because of the seam, jumps are taken within each day, if it has more than one slot.
        gaps = self.week - self.day
        jumps = np.abs(np.diff(gaps, axis=int(len(self.day) > 1), prepend=np.nan)).reshape(-1, 1)
        return not usual_worst(jumps, len(self.day))[0] > STEADY_JUMP * self.level

    @property
    def smooth(self) -> bool:
        """Whether a jump cannot be real."""
        return not self.habits.jumps and self.steady
