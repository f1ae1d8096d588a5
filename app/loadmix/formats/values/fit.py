"""A file's values in the series' unit and at its resolution."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import format_duration
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.units import check_convertible, is_energy, rescale, same_unit
from loadmix.formats.times.steps import own_lengths
from loadmix.formats.values.pivot import FileValues
from loadmix.formats.values.regrid import Slots, ends_of

_TELLING = 8  # values that it takes to show that a column has a step of its own


class Goal(NamedTuple):
    """What is asked of one variable. A unit of None leaves its values as they are."""

    name: str
    source: str | None
    target: str | None
    observed: bool

    @property
    def converts(self) -> bool:
        return bool(self.source and self.target and not same_unit(self.source, self.target))


class Fitted(NamedTuple):
    times: Ints
    values: Floats  # [variables, times, sites]
    resolution: int


def fit(
    given: FileValues,
    goals: Sequence[Goal],
    calendar: Calendar | None,
    place: Callable[[int], str],
    options: ReadOptions,
    account: Account,
) -> Fitted:
    """`place` names the row that starts at an instant."""
    fitter = _Fitter(given, place, options)
    if calendar:
        fitter.aim_at(calendar)
    for rank, goal in enumerate(goals):
        fitter.convert(rank, goal)
    for (code, ending), names in fitter.warnings.items():
        account.warn(code, f"{listed(list(dict.fromkeys(names)), 8)}: {ending}")
    return fitter.result()


class _Fitter:
    def __init__(
        self, given: FileValues, place: Callable[[int], str], options: ReadOptions
    ) -> None:
        self.given, self.options, self.place = given, options, place
        self.warnings: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.step = self.resolution = int(given.lengths.min())
        self.values = given.values
        self.slots: Slots | None = None
        self.homes = np.arange(len(given.times))  # the slot in which each of the file's times falls

    def aim_at(self, calendar: Calendar) -> None:
        times, (variables, _, sites) = self.given.times, self.values.shape
        reach = np.maximum(self.given.lengths.max(axis=0), 3600)
        self.slots = slots = Slots(calendar, times, reach, variables * sites)
        self.given = self.given._replace(lengths=slots.regular(times, self.given.lengths))
        self.resolution, longest = calendar.resolution, self.given.lengths.max(axis=0)
        self._check_coarse(longest)
        if not self.given.uneven:
            slots.check(times, self.given.lengths.min(axis=0), self.place)
        self.homes = slots.holding(times)
        self.touched = np.zeros(len(slots.starts), dtype=bool)
        self.touched[slots.reach(times, longest)[1]] = True
        self.values = np.full((variables, len(slots.starts), sites), np.nan)

    def _check_coarse(self, lengths: Ints) -> None:
        if lengths.max() > self.resolution and not self.options.fill:
            row = self.place(self.given.times[lengths.argmax()])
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
            self._warn("unit_converted", goal, f"converted from {goal.source} to {goal.target}.")
        for site, column in enumerate(self.given.values[rank].T):
            present = np.flatnonzero(~np.isnan(column))
            if len(present):
                slots, values = self._convert(rank, goal, present, column[present])
                self.values[rank, slots, site] = values

    def _convert(self, rank: int, goal: Goal, present: Ints, values: Floats) -> tuple[Ints, Floats]:
        starts = self.given.times[present]
        lengths = self._lengths(goal, starts, self.given.lengths[rank, present])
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
        return (ends_of(starts, lengths, self.given.zone) - starts) / 3600

    def _lengths(self, goal: Goal, starts: Ints, lengths: Ints) -> Ints:
        """A column may be regularly sparser than the rows, as RTE's consumption is."""
        finer = self.step < self.resolution
        if self.given.uneven or (self.given.stated and not finer):
            return lengths
        if lengths.max() > self.step or (self.given.stated and is_energy(goal.source)):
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
            self._warn("own_resolution", goal, f"{every}, which stands for all of that time.")
            return own
        if self.slots and self.options.fill:
            return own
        if self.slots and goal.observed:
            raise self._too_coarse(f"{shown(goal.name)} has a value only every", longest)
        self._warn("own_resolution", goal, f"{every}; the slots between are missing.")
        return np.minimum(own, self.resolution) if self.slots else own

    def _regrid(
        self, goal: Goal, slots: Slots, starts: Ints, lengths: Ints, values: Floats
    ) -> tuple[Ints, Floats]:
        fill, first = self.options.fill, self.options.finer == "first"
        resampled = slots.resample(starts, lengths, values, fill == "interpolate", first)
        self.touched[resampled.slots] = True
        target = format_duration(self.resolution)
        if lengths.min() < self.resolution:
            verb = "sampled" if first else "summed" if is_energy(goal.target) else "averaged"
            fine = np.median(lengths) if self.given.uneven else lengths.min()
            self._warn("averaged", goal, f"{verb} from {format_duration(int(fine))} to {target}.")
        if lengths.max() > self.resolution:
            source = format_duration(lengths.max())
            self._warn("filled", goal, f"filled from {source} to {target} ({fill}).")
        if len(resampled.partial):
            at = slots.calendar.stamp(slots.starts[resampled.partial[0]])
            ending = f"slots covered only in part are left missing, the first at {at}."
            self._warn("partial_slots", goal, ending)
        return resampled.slots, resampled.values

    def _checked(self, goal: Goal, values: Floats) -> Floats:
        if (np.abs(values) > LARGEST_VALUE).any():
            detail = (
                f"{shown(goal.name)} goes beyond {LARGEST_VALUE:g} in {goal.target}. "
                f"Check its unit, or give {option('file_unit', 'UNIT')}."
            )
            raise InvalidInput("value_out_of_range", detail, goal.name)
        return values

    def _warn(self, code: str, goal: Goal, ending: str) -> None:
        self.warnings[code, ending].append(goal.name)

    def result(self) -> Fitted:
        if self.slots is None:
            return Fitted(self.given.times, self.values, self.resolution)
        return Fitted(
            self.slots.starts[self.touched], self.values[:, self.touched], self.resolution
        )
