"""The evidence on some feeds: their last days and their newest values, beside a reference.

A feed is a stream of values: an expert, the experts' median, or the meter. Its gap is its value
less the reference, and its jump is the change of that gap since its last known value.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.engine.guards.past import Past
from loadmix.engine.guards.track import DAYS, Track, usual_worst


class Fault(IntEnum):
    """The names are the reasons that warnings give."""

    none = 0
    step = 1
    far = 2
    unit_slip = 3
    frozen = 4
    out_of_bounds = 5


class Evidence:
    """Tables are [rows, feeds]: whole days of earlier slots, and then the `new` ones.

    What is unknown is NaN. A comparison with NaN is false, so the unknown makes nothing suspect.
    """

    def __init__(
        self, past: Past, slots: Ints, values: Floats, reference: Floats, earlier_faults: Ints
    ) -> None:
        self.past, self.slots, self.slots_per_day = past, slots, len(past.day)
        self.values, self.reference, self.typical = values, reference, past.typical(slots)
        self.earlier, self.new = slice(len(earlier_faults)), slice(len(earlier_faults), None)
        self.faults = np.zeros(values.shape, np.int64)
        self.faults[self.earlier] = earlier_faults
        self.gaps = values - reference
        self.known = self.gaps == self.gaps
        self.rows = np.arange(len(values))[:, None]

    @staticmethod
    def of(
        track: Track,
        slots: Ints,
        values: Floats,
        past: Past,
        reference: Callable[[Ints], Floats],
        feeds: Bools | slice = slice(None),
    ) -> "Evidence":
        """Some new values after those in a track. `reference` is asked for all of their slots."""
        earlier = np.arange(slots[0] - DAYS * len(past.day), slots[0])
        every, table = np.concatenate([earlier, slots]), np.vstack([track.read(earlier), values])
        faults = track.read_faults(earlier)[:, feeds]
        return Evidence(past, every, table[:, feeds], reference(every), faults)

    @cached_property
    def previous_row(self) -> Ints:
        """For each row, the last one before it with a known gap, or else -1."""
        last_known = np.maximum.accumulate(np.where(self.known, self.rows, -1))
        return np.vstack([np.full(last_known.shape[1], -1), last_known[:-1]])

    def previous(self, table: Floats | Bools) -> Floats:
        """Each row's entry in its `previous_row`."""
        entries = table[self.previous_row, np.arange(table.shape[1])]
        return np.where(self.previous_row < 0, np.nan, entries)

    @cached_property
    def jumps(self) -> Floats:
        return self.gaps - self.previous(self.gaps)

    @cached_property
    def usual_gap(self) -> Floats:
        return self.usual_worst(self.gaps)

    def usual_worst(self, table: Floats) -> Floats:
        """Of the earlier days' sound values alone, so that a fault does not become a habit."""
        sizes = np.where(self.faults, np.nan, np.abs(table))[self.earlier]
        return usual_worst(sizes, self.slots_per_day)
