"""Values on the slots of one calendar, as values on those of another."""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar


class SlotEdges(NamedTuple):
    """Increasing, and gaps are allowed."""

    starts: Ints
    ends: Ints

    @classmethod
    def touching(cls, calendar: Calendar, starts: Ints, ends: Ints) -> "SlotEdges":
        """Every slot of the rounds that some intervals reach."""
        rounds, position = [], int(starts[0])
        while (reached := int(ends.searchsorted(position, "right"))) < len(ends):
            rounds.append(calendar.round(calendar.date_of(max(position, int(starts[reached])))))
            position = rounds[-1].end
        return cls(*(np.concatenate([getattr(at, edge) for at in rounds]) for edge in cls._fields))


class Resampler:
    """A new slot has a value only where old ones with a value cover all of it."""

    def __init__(self, old: SlotEdges, new: SlotEdges) -> None:
        self.new = new
        edges = np.unique(np.concatenate([*old, *new]))
        old_slot, new_slot = (
            each.starts.searchsorted(edges[:-1], "right") - 1 for each in (old, new)
        )
        shared = (old_slot >= 0) & (edges[1:] <= old.ends[old_slot])
        shared &= (new_slot >= 0) & (edges[1:] <= new.ends[new_slot])
        # The pieces of time that an old slot and a new one share.
        self._old, self._new = old_slot[shared], new_slot[shared]
        seconds, lengths = np.diff(edges)[shared], new.ends - new.starts
        self._of_old = seconds / (old.ends - old.starts)[self._old]
        self._of_new = seconds / lengths[self._new]
        self._uncovered = np.bincount(self._new, seconds, len(lengths)) < lengths

    def mean(self, table: Floats) -> Floats:
        """Of [slots, sites], weighted by time: for a power, a price or a temperature."""
        return self._weighted(table, self._of_new)

    def total(self, table: Floats) -> Floats:
        """The same for an energy, which a longer slot adds up and shorter ones share."""
        return self._weighted(table, self._of_old)

    def _weighted(self, table: Floats, shares: Floats) -> Floats:
        found = np.zeros((len(self._uncovered), table.shape[1]))
        np.add.at(found, self._new, table[self._old] * shares[:, None])
        found[self._uncovered] = np.nan
        return found
