"""Checks a site's observations, and keeps what they say of the series.

The meter is compared with the experts' median, or with the last week where no expert spoke.
"""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.engine.guards import checks
from loadmix.engine.guards.checks import MATERIAL
from loadmix.engine.guards.evidence import Evidence, Fault
from loadmix.engine.guards.habits import Habits
from loadmix.engine.guards.past import Past
from loadmix.engine.guards.track import DAYS, Track, peak, usual_worst
from loadmix.rules.base import Frame
from loadmix.rules.core.state import Stateful

LATELY = 3  # days
KEPT_DAYS = DAYS + 2  # so that the last two days can be compared with a week earlier


class MeterChecked(NamedTuple):
    faults: Ints  # [rows]
    believed_since: int | None  # the first slot of a new level that has lasted, and is now believed


class Meter(Stateful):
    """Values come as [rows, 1], and slots are numbered as in a `Track`."""

    saved = ("observed", "expected", "habits", "until")

    def __init__(self, frame: Frame) -> None:
        self.day = frame.slots_per_day
        self.observed = Track(KEPT_DAYS * self.day)
        # The median of the experts that went out. It is written well before its observation comes.
        self.expected = Track((DAYS + frame.gap // DAY + 3) * self.day)
        self.habits = Habits()
        self.until = 0  # the slot after the last sound observation

    def past(self, now: int, expected: Floats) -> Past:
        """The last week as it is known at the slot `now`."""
        first = (now // self.day - DAYS + 1) * self.day
        week = self.observed.read_sound(np.arange(first, first + DAYS * self.day))
        return Past(week.reshape(DAYS, self.day), expected, self.habits)

    def experts_record(self, now: int) -> float:
        """The worst error of the experts' median on a usual day, or lately if that is larger."""
        slots = np.arange(now - DAYS * self.day, now)
        errors = np.abs(self.observed.read_sound(slots) - self.expected.read(slots))
        lately = np.fmax.reduce(errors[-LATELY * self.day :, 0], initial=0.0)
        return float(np.maximum(usual_worst(errors, self.day)[0], lately))

    def stand_in(self, slots: Ints) -> Floats:
        """What would fill these slots if no expert spoke."""
        week, day = (self.observed.read_sound(slots - days * self.day) for days in (7, 1))
        return np.where(np.isnan(week), day, week)

    def check(
        self, slots: Ints, values: Floats, confirmed: Bools, sent: Floats, set_aside: Bools
    ) -> MeterChecked:
        """Check and remember the next observations. `sent` and `set_aside` are [rows, experts]."""
        expected = self.expected.read(slots)
        past, silent = self.past(int(slots[0]), expected), np.isnan(expected)
        typical, faults, since = past.typical(slots), np.zeros(values.shape, np.int64), None
        reference = np.where(silent, typical, expected)
        if checks.worth_examining(self.observed, slots, values, reference, past)[0]:
            faults, evidence = self._examine(slots, values, past, silent)
            if faults.any():
                faults[_foreseen(values, faults, sent, set_aside)] = Fault.none
                last = np.flatnonzero(values == values)[-1]
                new_level = bool(confirmed[last] and faults[last, 0])
                faults[confirmed] = Fault.none
                if (since := checks.lasting_since(evidence, faults)) is not None:
                    faults[(slots[:, None] >= since) & (faults != Fault.frozen)] = Fault.none
                if new_level or since is not None:  # the last week says nothing of a new level
                    self.observed, typical = Track(KEPT_DAYS * self.day), typical * np.nan
        self.observed.write(slots, values, faults)
        if len(sound := ((faults == 0) & (values == values)).nonzero()[0]):
            self.until, departure = int(slots[sound[-1]]) + 1, peak((values - typical)[sound])
            today, days = int(slots[0]) // self.day, len(sound) / self.day
            self.habits.saw_observations(today, days, departure, past.level)
        return MeterChecked(faults[:, 0], since)

    def _examine(
        self, slots: Ints, values: Floats, past: Past, silent: Bools
    ) -> tuple[Ints, Evidence]:
        by_experts = Evidence.of(self.observed, slots, values, past, self.expected.read)
        faults = checks.examine(by_experts, checks.EXPERTS)
        for slot in slots[checks.jumps_away(by_experts)[:, 0]].tolist():
            self.habits.saw_jump(slot // self.day)
        if not silent.any():
            return faults, by_experts
        by_past = Evidence.of(self.observed, slots, values, past, past.typical)
        faults = np.where(silent, checks.examine(by_past, checks.LAST_WEEK), faults)
        return faults, by_past if silent.all() else by_experts


def _foreseen(values: Floats, faults: Ints, sent: Floats, set_aside: Bools) -> Bools:
    """Where an expert that was set aside agrees with the meter, or any has the meter's scale."""
    agrees = set_aside & (np.abs(sent - values) <= MATERIAL / 2 * np.abs(sent))
    same_scale = (faults == Fault.unit_slip) & (np.abs(sent - values) <= np.abs(sent) / 2)
    return np.asarray((agrees | same_scale).any(axis=1, keepdims=True))
