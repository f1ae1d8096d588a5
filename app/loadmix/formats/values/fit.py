"""A file's values in the series' unit and at its resolution."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar, format_duration
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.errors import InvalidInput
from loadmix.formats.containers.cells import Account, listed, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.tables.pivot import Cube
from loadmix.formats.times.steps import own_lengths
from loadmix.formats.values.regrid import Slots, ends_of
from loadmix.formats.values.units import check_convertible, is_energy, rescale, same_unit

_TELLING = 8  # values that it takes to show that a column has a step of its own


class Goal(NamedTuple):
    """What is asked of one track. A unit of None leaves its values as they are."""

    name: str
    source: str | None
    target: str | None
    observed: bool

    @property
    def converts(self) -> bool:
        return bool(self.source and self.target and not same_unit(self.source, self.target))


class Fitted(NamedTuple):
    times: Ints
    values: Floats  # [tracks, times, sites]
    resolution: int


def fit(
    cube: Cube,
    goals: Sequence[Goal],
    calendar: Calendar | None,
    place: Callable[[int], str],
    options: ReadOptions,
    account: Account,
) -> Fitted:
    """`place` names the row that starts at an instant."""
    fitter = _Fitter(cube, place, options)
    if calendar:
        fitter.aim_at(calendar)
    for rank, goal in enumerate(goals):
        fitter.convert(rank, goal)
    for (code, ending), names in fitter.remarks.items():
        account.warn(code, f"{listed(list(dict.fromkeys(names)), 8)}: {ending}")
    return fitter.result()


class _Fitter:
    def __init__(self, cube: Cube, place: Callable[[int], str], options: ReadOptions) -> None:
        self.cube, self.options, self.place = cube, options, place
        self.remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.step = self.resolution = int(cube.lengths.min())
        self.values = cube.values
        self.slots: Slots | None = None
        self.homes = np.arange(len(cube.times))  # the slot in which each of the file's times falls

    def aim_at(self, calendar: Calendar) -> None:
        times, (tracks, _, sites) = self.cube.times, self.values.shape
        reach = np.maximum(self.cube.lengths.max(axis=0), 3600)
        self.slots = slots = Slots(calendar, times, reach, tracks * sites)
        self.cube = self.cube._replace(lengths=slots.regular(times, self.cube.lengths))
        self.resolution, longest = calendar.resolution, self.cube.lengths.max(axis=0)
        self._check_coarse(longest)
        slots.check(times, self.cube.lengths.min(axis=0), self.place)
        self.homes = slots.holding(times)
        self.touched = np.zeros(len(slots.starts), dtype=bool)
        self.touched[slots.reach(times, longest)[1]] = True
        self.values = np.full((tracks, len(slots.starts), sites), np.nan)

    def _check_coarse(self, lengths: Ints) -> None:
        if lengths.max() > self.resolution and not self.options.fill:
            row = self.place(self.cube.times[lengths.argmax()])
            raise self._too_coarse(f"{row} covers", int(lengths.max()))

    def _too_coarse(self, subject: str, length: int) -> InvalidInput:
        fine = format_duration(self.resolution)
        detail = (
            f"{subject} {format_duration(length)}, and the series' slots are {fine}. Say how to "
            f"fill them, with {option('fill', 'repeat')} or {option('fill', 'interpolate')}; or, "
            f"if the slots between are just missing, give {option('file_resolution', fine)}."
        )
        return InvalidInput("too_coarse", detail, "fill")

    def convert(self, rank: int, goal: Goal) -> None:
        if goal.source and goal.target and goal.converts:
            check_convertible(goal.name, goal.source, goal.target)
            self._remark("unit_converted", goal, f"converted from {goal.source} to {goal.target}.")
        for site, column in enumerate(self.cube.values[rank].T):
            present = np.flatnonzero(~np.isnan(column))
            if len(present):
                slots, values = self._convert(rank, goal, present, column[present])
                self.values[rank, slots, site] = values

    def _convert(self, rank: int, goal: Goal, present: Ints, values: Floats) -> tuple[Ints, Floats]:
        starts = self.cube.times[present]
        lengths = self._lengths(goal, starts, self.cube.lengths[rank, present])
        if goal.source and goal.target:
            values = rescale(values, goal.source, goal.target)
        from_energy, to_energy = is_energy(goal.source), is_energy(goal.target)
        as_is = self.slots is None or bool((lengths == self.resolution).all())
        slots = self.homes[present]
        if as_is and from_energy == to_energy:
            return slots, self._checked(goal, values)
        hours = self._hours(starts, lengths)
        values = values / hours if from_energy else values
        if self.slots and not as_is:
            slots, values = self._regrid(goal, self.slots, starts, lengths, values)
            hours = (self.slots.ends - self.slots.starts)[slots] / 3600
        return slots, self._checked(goal, values * hours if to_energy else values)

    def _hours(self, starts: Ints, lengths: Ints) -> Floats:
        if self.slots:
            return (self.slots.reach(starts, lengths)[2] - starts) / 3600
        return (ends_of(starts, lengths, self.cube.zone) - starts) / 3600

    def _lengths(self, goal: Goal, starts: Ints, lengths: Ints) -> Ints:
        """A column may be regularly sparser than the rows, as RTE's consumption is."""
        finer = self.step < self.resolution
        if self.cube.stated and not finer:
            return lengths
        if lengths.max() > self.step or (self.cube.stated and is_energy(goal.source)):
            return lengths
        own = own_lengths(starts, self.step)
        count, longest = int((own > self.step).sum()), int(own.max())
        if count < _TELLING:
            return (
                np.minimum(own, self.resolution)
                if finer and not is_energy(goal.source)
                else lengths
            )
        every = f"a value only every {format_duration(longest)}"
        if self.slots and longest <= self.resolution:
            self._remark("own_resolution", goal, f"{every}, which stands for all of that time.")
            return own
        if self.slots and self.options.fill:
            return own
        if self.slots and goal.observed:
            raise self._too_coarse(f"{shown(goal.name)} has a value only every", longest)
        self._remark("own_resolution", goal, f"{every}; the slots between are missing.")
        return np.minimum(own, self.resolution) if self.slots else own

    def _regrid(
        self, goal: Goal, slots: Slots, starts: Ints, lengths: Ints, values: Floats
    ) -> tuple[Ints, Floats]:
        fill, first = self.options.fill, self.options.finer == "first"
        placed = slots.place(starts, lengths, values, fill == "interpolate", first)
        self.touched[placed.slots] = True
        target = format_duration(self.resolution)
        if lengths.min() < self.resolution:
            verb = "sampled" if first else "summed" if is_energy(goal.target) else "averaged"
            self._remark(
                "averaged", goal, f"{verb} from {format_duration(lengths.min())} to {target}."
            )
        if lengths.max() > self.resolution:
            source = format_duration(lengths.max())
            self._remark("filled", goal, f"filled from {source} to {target} ({fill}).")
        if len(placed.partial):
            at = slots.calendar.stamp(slots.starts[placed.partial[0]])
            ending = f"slots covered only in part are left missing, the first at {at}."
            self._remark("partial_slots", goal, ending)
        return placed.slots, placed.values

    def _checked(self, goal: Goal, values: Floats) -> Floats:
        if (np.abs(values) > LARGEST_VALUE).any():
            detail = (
                f"{shown(goal.name)} goes beyond {LARGEST_VALUE:g} in {goal.target}. "
                f"Check its unit, or give {option('file_unit', 'UNIT')}."
            )
            raise InvalidInput("value_out_of_range", detail, goal.name)
        return values

    def _remark(self, code: str, goal: Goal, ending: str) -> None:
        self.remarks[code, ending].append(goal.name)

    def result(self) -> Fitted:
        if self.slots is None:
            return Fitted(self.cube.times, self.values, self.resolution)
        return Fitted(
            self.slots.starts[self.touched], self.values[:, self.touched], self.resolution
        )
