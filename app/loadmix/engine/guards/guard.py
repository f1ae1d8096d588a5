"""One site's guard: which values are suspect, and which of them are set aside.

Each expert is compared with the other experts, their median with the last week, and the meter with
that median. Two principles decide the rest:

- A forecast is set aside only if its replacement has a better record than it is likely to have.
- What is unknown or too old is no evidence, so after a pause the guard starts as on a new series.

Nothing here depends on the rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.experts import is_builtin
from loadmix.engine.guards.clock import ClockCheck
from loadmix.engine.guards.consensus import Doubts, examine_median
from loadmix.engine.guards.experts import examine_experts, others_are_better
from loadmix.engine.guards.meter import Meter
from loadmix.engine.guards.track import DAYS, Track, row_medians
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful


class RoundChecked(NamedTuple):
    slots: Ints
    values: Floats  # [rows, experts], NaN where asleep or built in
    faults: Ints  # [rows, experts]; against the other experts
    set_aside: Bools  # [rows, experts]
    median: Floats  # [rows, 1]; of the experts that the others have not replaced
    doubts: Doubts  # about that median
    replaced: Bools  # [rows, 1]; where it is a lone expert, which a past observation replaces
    shifts: list[tuple[int | None, int]]  # see `ClockCheck.shifts`


class Guard(Stateful):
    saved = ("experts", "median", "meter", "clock")

    def __init__(self, frame: Frame) -> None:
        self.frame, length = frame, DAYS * frame.slots_per_day
        self.experts, self.median = Track(length, feeds=0), Track(length)
        self.meter, self.clock = Meter(frame), ClockCheck()
        self.builtin = np.empty(0, np.bool_)  # such an expert only echoes the past

    def add_experts(self, names: Sequence[str]) -> None:
        self.experts.add_feeds(len(names))
        self.clock.add_experts(len(names))
        self.builtin = np.append(self.builtin, np.array(list(map(is_builtin, names)), np.bool_))

    def check_round(self, block: Block) -> RoundChecked:
        """Leaves the state as it is."""
        slots, values = block.local // self.frame.resolution, self._values(block)
        now, median = int(slots[0]) - self.frame.gap // self.frame.resolution, row_medians(values)
        past = self.meter.past(now, median)
        faults, set_aside = np.zeros(values.shape, np.int64), np.zeros(values.shape, np.bool_)
        if found := examine_experts(self.experts, slots, values, median, past):
            faults, gaps = found
            record = self.meter.experts_record(now)
            set_aside = others_are_better(values, faults, gaps, past, record)
            median = row_medians(np.where(set_aside, np.nan, values))
        doubts = examine_median(self.median, slots, median, past, self.meter)
        if (replaced := doubts.replaceable).any():  # several experts outweigh the last week
            left = (values == values) & ~set_aside
            replaced = replaced & (left.sum(axis=1, keepdims=True) == 1)
            set_aside = set_aside | (left & replaced)
        shifts = list(self.clock.shifts(self.meter, now))
        return RoundChecked(slots, values, faults, set_aside, median, doubts, replaced, shifts)

    def remember(self, checked: RoundChecked) -> None:
        """The round is issued."""
        self.experts.write(checked.slots, checked.values, checked.faults)
        self.median.write(checked.slots, checked.median, checked.doubts.faults)
        self.meter.expected.write(checked.slots, np.where(checked.replaced, np.nan, checked.median))

    def check_observations(
        self, block: Block, given: Block, observed: Floats, confirmed: Bools
    ) -> tuple[Ints, int | None]:
        """The next observations' faults, and the instant from which earlier flags are lifted.

        `given` is `block` before any expert was set aside.
        """
        slots, sent = block.local // self.frame.resolution, self._values(given)
        faults, since = self.meter.check(
            slots, observed[:, None], confirmed, sent, block.awake == 0
        )
        self.clock.learn(self.experts, self.meter)
        if since is not None:
            since = int(block.start[0] + (since - slots[0]) * self.frame.resolution)
        return faults, since

    def _values(self, block: Block) -> Floats:
        return np.where((block.awake > 0) & ~self.builtin, block.forecasts, np.nan)
