"""Finds an expert or a meter that runs an hour early or late, as after a missed clock change."""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.engine.guards.meter import Meter
from loadmix.engine.guards.track import Track
from loadmix.rules.core.state import Stateful

DAYS = 2  # on each of which a shift must fit far better than no shift
FAR_BETTER = 0.6  # of the squared misfit without a shift
EARLIER = 3  # days before those, on which the feeds were still in step


class ClockShifts(NamedTuple):
    """In hours, positive when late."""

    experts: Ints
    meter: int


class Clock(Stateful):
    """A shift is reported from when it appears, for as long as it lasts."""

    saved = ("experts", "meter")

    def __init__(self) -> None:
        self.experts, self.meter = np.empty(0, np.int64), 0

    def add_experts(self, count: int) -> None:
        self.experts = padded(self.experts, count)

    def shifts(self, experts: Track, meter: Meter, now: int) -> ClockShifts:
        none, day = np.zeros_like(self.experts), meter.day
        if day < 24 or now - meter.until > DAYS * day:
            return ClockShifts(none, 0)
        slots = np.arange(meter.until - DAYS * day, meter.until)
        observed, forecasts = meter.observed.read_sound(slots), experts.read(slots)
        if not (late := _lateness(observed, forecasts, FAR_BETTER)).any():
            return ClockShifts(none, 0)
        slots = slots - EARLIER * day
        observed_earlier = meter.observed.read_sound(slots)
        # An expert that has long leaned that way has a habit, which the correction has learned.
        leaned = _lateness(observed_earlier, experts.read(slots), 1.0) == late
        late[leaned & (late != self.experts) & (late != -self.meter)] = 0
        # If most experts share a shift, the meter is at fault if it has left its own past too.
        shared, speakers = int(np.sign(late.sum())), (forecasts == forecasts).any(axis=0).sum()
        if 2 * abs(late.sum()) >= speakers and shared:
            moved = _lateness(observed, observed_earlier, 1.0, by_day=False)[0] == shared
            if self.meter == -shared or (moved and not self.experts.any()):
                return ClockShifts(none, -shared)
        return ClockShifts(late, 0)

    def remember(self, shifts: ClockShifts) -> None:
        self.experts, self.meter = shifts


def _lateness(observed: Floats, forecasts: Floats, better: float, by_day: bool = True) -> Ints:
    """Compares hourly changes, in which an hour's shift stands out from the weather's errors."""
    hour = len(observed) // DAYS // 24
    changes, truth = forecasts[hour:] - forecasts[:-hour], observed[hour:] - observed[:-hour]
    shifted = np.array([changes[: -2 * hour], changes[hour:-hour], changes[2 * hour :]])
    squares = (shifted - truth[hour:-hour]) ** 2
    known = ~np.isnan(squares.sum(axis=0))
    firsts = np.arange(DAYS if by_day else 1) * len(known) // DAYS
    early, on_time, late = np.add.reduceat(np.where(known, squares, 0.0), firsts, axis=1)
    is_late, is_early = ((misfit < better * on_time).all(axis=0) for misfit in (late, early))
    enough = 2 * known.sum(axis=0) > len(known)
    return np.asarray(enough * (is_late.astype(np.int64) - is_early))
