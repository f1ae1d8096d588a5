"""Values of any length onto the slots of a calendar."""

from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_duration
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.cells import distinct
from loadmix.formats.options import option
from loadmix.formats.times.zones import offsets_at


class Resampled(NamedTuple):
    slots: Ints
    values: Floats
    partial: Ints  # slots that are covered only in part, and so left missing


def ends_of(starts: Ints, lengths: Ints, zone: tzinfo) -> Ints:
    """Days, and slots of several hours, stretch or shrink when the clocks change."""
    ends = starts + lengths
    if lengths.max() <= 3600:
        return ends
    by_wall = ends + offsets_at(starts, zone) - offsets_at(ends, zone)
    following = np.append(starts[1:], -1)
    fits = (by_wall == following) | ((lengths == DAY) & (ends != following))
    return np.where((lengths > 3600) & fits, by_wall, ends)


class Slots:
    """The slots of the rounds that some rows touch. Gaps between rounds cost nothing."""

    def __init__(self, calendar: Calendar, starts: Ints, lengths: Ints, width: int) -> None:
        self.calendar = calendar
        instants = distinct(np.append(starts, ends_of(starts, lengths, calendar.zone) - 1))
        rounds, done, count = [], 0, 0
        while done < len(instants):
            rounds.append(calendar.round(calendar.date_of(int(instants[done]))))
            done = int(instants.searchsorted(rounds[-1].end))
            count += rounds[-1].size
            limits.check_count(count * width, 2 * limits.MOST_CELLS, "cells on the series' grid")
        self.starts = np.concatenate([each.starts for each in rounds])
        self.ends = np.concatenate([each.ends for each in rounds])

    def holding(self, instants: Ints) -> Ints:
        return self.starts.searchsorted(instants, side="right") - 1

    def regular(self, starts: Ints, lengths: Ints) -> Ints:
        """Lengths in which a slot that a clock change stretched counts as one of the series'."""
        resolution = self.calendar.resolution
        if resolution <= 3600 or lengths.min() == lengths.max() == resolution:
            return lengths
        exact = lengths == (self.ends - self.starts)[self.holding(starts)]
        return np.where(exact & np.isin(starts, self.starts), resolution, lengths)

    def check(self, starts: Ints, lengths: Ints, place: Callable[[int], str]) -> None:
        """Refuse a row that starts neither a slot nor, if it is finer, a regular part of one."""
        resolution, slots = self.calendar.resolution, self.holding(starts)
        into = starts - self.starts[slots]
        by_wall = (starts + offsets_at(starts, self.calendar.zone)) % lengths == 0
        regular = (into % np.gcd(lengths, resolution) == 0) | (by_wall & (lengths > 3600))
        for at in np.flatnonzero(np.where(lengths < resolution, ~regular, into != 0))[:1]:
            near = (self.starts[slots[at]], self.ends[slots[at]])
            detail = (
                f"{place(starts[at])} starts at {self.calendar.stamp(starts[at])}, off the "
                f"{format_duration(resolution)} grid. The nearest slots start at "
                f"{' and '.join(map(self.calendar.stamp, near))}. Correct the time, or check "
                f"{option('file_timezone', 'ZONE')} and the series' issue time."
            )
            raise InvalidInput("off_grid", detail, "time")

    def reach(self, starts: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints]:
        """Cut rows at the edges of slots: each piece's row and slot, and each row's end."""
        first = self.holding(starts)
        whole = lengths == self.calendar.resolution
        ends = np.where(whole, self.ends[first], ends_of(starts, lengths, self.calendar.zone))
        counts = np.maximum(self.holding(ends - 1) - first + 1, 1)
        rows = np.repeat(np.arange(len(starts)), counts)
        slots = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        return rows, slots, ends

    def resample(
        self, starts: Ints, lengths: Ints, values: Floats, interpolate: bool, first_only: bool
    ) -> Resampled:
        """Each slot gets the mean of what covers it, weighted by time."""
        rows, slots, ends = self.reach(starts, lengths)
        opens = np.maximum(starts[rows], self.starts[slots])
        closes = np.minimum(ends[rows], self.ends[slots])
        pieces = values[rows]
        if interpolate:
            coarse = lengths[rows] > self.calendar.resolution
            pieces = np.where(
                coarse, _between(starts, ends, values, rows, (opens + closes) / 2), pieces
            )
        touched, inverse = np.unique(slots, return_inverse=True)
        if first_only:
            leading: Bools = opens == self.starts[slots]
            return Resampled(slots[leading], pieces[leading], np.setdiff1d(touched, slots[leading]))
        covered = np.bincount(inverse, closes - opens)
        base = np.empty(len(touched))
        base[inverse] = pieces
        means = base + np.bincount(inverse, (pieces - base[inverse]) * (closes - opens)) / covered
        full = covered >= (self.ends - self.starts)[touched]
        return Resampled(touched[full], means[full], touched[~full])


def _between(starts: Ints, ends: Ints, values: Floats, rows: Ints, at: Floats) -> Floats:
    """On the line between the middles of adjacent rows; level where a row has no neighbour."""
    middles = (starts + ends) / 2
    slopes = np.where(ends[:-1] == starts[1:], np.diff(values) / np.diff(middles), 0.0)
    slopes = np.concatenate([[0.0], slopes, [0.0]])
    away = at - middles[rows]
    return values[rows] + away * slopes[rows + (away > 0)]
