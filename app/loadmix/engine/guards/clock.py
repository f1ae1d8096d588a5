"""Finds an expert or a meter that runs an hour early or late, as after a missed clock change."""

from collections.abc import Iterator

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.engine.guards.meter import Meter
from loadmix.engine.guards.track import Track
from loadmix.rules.core.state import Stateful

DAYS = 2  # on each of which a shift must fit better than no shift
FAR_BETTER = 0.6  # over those days, of the squared misfit without a shift
ERRATIC_BETTER = 0.3  # the same for prices and the like, whose peaks come early or late by chance
EARLIER = 3  # days before those, on which the feeds were still in step


class ClockCheck(Stateful):
    """A shift is reported from when it appears, for as long as it lasts."""

    saved = ("experts", "meter")

    def __init__(self) -> None:
        self.experts, self.meter = np.empty(0, np.int64), 0  # in hours, positive when late

    def add_experts(self, count: int) -> None:
        self.experts = padded(self.experts, count)

    def learn(self, experts: Track, meter: Meter) -> None:
        """After each run of observations. Slots longer than an hour cannot show such a shift."""
        if meter.day >= 24:
            self.experts, self.meter = self._shifts(experts, meter)

    def shifts(self, meter: Meter, now: int) -> Iterator[tuple[int | None, int]]:
        """The column of each expert that is shifted, or None for the meter, with the hours."""
        if now - meter.until <= DAYS * meter.day:
            if self.meter:
                yield None, self.meter
            for column in self.experts.nonzero()[0].tolist():
                yield column, int(self.experts[column])

    def _shifts(self, experts: Track, meter: Meter) -> tuple[Ints, int]:
        none, day = np.zeros_like(self.experts), meter.day
        slots = np.arange(meter.until - DAYS * day, meter.until)
        observed, forecasts = meter.observed.read_sound(slots), experts.read(slots)
        share = ERRATIC_BETTER if meter.habits.jumps else FAR_BETTER
        if not (late := _lateness(observed, forecasts, share)).any():
            return none, 0
        # An expert that has long leaned that way has a habit, which the correction has learned.
        earlier = slots - EARLIER * day
        habit = _lateness(meter.observed.read_sound(earlier), experts.read(earlier)) == late
        late[habit & (late != self.experts) & (late != -self.meter)] = 0
        # If most experts lean that way, the meter is at fault if it has left its own past too.
        way, speakers = int(np.sign(late.sum())), (forecasts == forecasts).any(axis=0).sum()
        if way and 2 * np.count_nonzero(_lateness(observed, forecasts) == way) > speakers:
            moved = _lateness(observed, meter.observed.read_sound(slots - 7 * day))[0] == way
            if moved or self.meter == -way:
                return none, -way
        return late, 0


def _lateness(observed: Floats, forecasts: Floats, share: float | None = None) -> Ints:
    """For each forecast, the shift against the observations that fits better than none, or 0.

    It compares hourly changes, in which an hour's shift stands out from the weather's errors.
    With a `share`, the shift must fit better on each day, and leave no more of the misfit in all.
    """
    hour = len(observed) // DAYS // 24
    changes, truth = forecasts[hour:] - forecasts[:-hour], observed[hour:] - observed[:-hour]
    shifted = np.array([changes[: -2 * hour], changes[hour:-hour], changes[2 * hour :]])
    squares = (shifted - truth[hour:-hour]) ** 2
    known = ~np.isnan(squares.sum(axis=0))
    by_day = np.add.reduceat(np.where(known, squares, 0.0), [0, len(known) // DAYS], axis=1)
    misfits = by_day.sum(axis=1)
    better = misfits < (share or 1.0) * misfits[1]
    is_early, _, is_late = better & (by_day < by_day[1]).all(axis=1) if share else better
    enough = 2 * known.sum(axis=0) > len(known)
    return np.asarray(enough * (is_late.astype(np.int64) - is_early))
