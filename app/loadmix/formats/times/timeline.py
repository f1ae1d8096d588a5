"""The start and the length of each row's slot."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.calendar import DAY, format_duration, parse_duration
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed
from loadmix.formats.cells import POINT, distinct
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.columns import TimeColumns
from loadmix.formats.times.periods import follows_wall_clock, period_starts, tell_numbering
from loadmix.formats.times.steps import tell_step, trusted_lengths
from loadmix.formats.times.wall_clock import NO_OFFSET, TimeCells, Walls
from loadmix.formats.times.zones import (
    Localized,
    file_zone,
    localize,
    offsets_at,
    readings,
    zone_in_name,
)

_DEFAULT_STEP = 1800
_WINTER_TIME = re.compile(r"\b(CET|MEZ|EET|WET|EST|MST|PST)\b", re.IGNORECASE)


class Timeline(NamedTuple):
    starts: Ints
    lengths: Ints
    kept: Bools
    stated: bool  # the lengths come from the file or the user, not from the gaps between rows
    zone: tzinfo


def read_timeline(
    table: FileTable,
    columns: TimeColumns,
    groups: Ints,
    zone: tzinfo,
    expected: int | None,
    options: ReadOptions,
    account: Account,
) -> Timeline:
    """Rows of one `group` (a site, an expert) each have a time of their own."""
    names = [table.names[at] for at in columns.used]
    if options.file_timezone:
        zone = file_zone(options.file_timezone)
    else:
        zone = next(filter(None, map(zone_in_name, names)), zone)
    if table.row_word != POINT:
        account.say(f"Time: {listed(names)}")
    if unused := set(columns.spare) - {*columns.used, columns.end, columns.duration}:
        account.say(f"Other times, left out: {listed([table.names[at] for at in sorted(unused)])}")
    return _Reader(table, columns, groups, zone, expected, options, account).read()


class _Reader:
    def __init__(
        self,
        table: FileTable,
        columns: TimeColumns,
        groups: Ints,
        zone: tzinfo,
        expected: int | None,
        options: ReadOptions,
        account: Account,
    ) -> None:
        self.cells = TimeCells(table, columns, options.date_order, account)
        self.columns, self.groups, self.zone = columns, groups, zone
        self.expected, self.marks, self.account = expected, options.time_marks, account
        self.name = table.names[columns.used[-1]]
        self.step = _given_step(options.file_resolution)

    def read(self) -> Timeline:
        walls = self.cells.walls()
        if self.columns.period is not None:
            walls = self._with_periods(walls, self.columns.period)
        if (walls.offsets == NO_OFFSET).any() or self.columns.period is not None:
            self.account.say(f"Local times are in {self.zone}")
        found = self._localize(walls.walls, walls.offsets)
        stated = self._stated(walls, found)
        lengths = self._told(found) if stated is None else stated
        if self._marks_end(walls):
            found = self._from_ends(walls, found, lengths)
        skipped = found.skipped | self._skipped_locally(found.instants)
        self._report(skipped, found.unpaired)
        self._check_winter_time(found.instants, walls.offsets)
        self._check_spacing(found.instants)
        return Timeline(found.instants, lengths, ~skipped, stated is not None, self.zone)

    def _with_periods(self, walls: Walls, column: int) -> Walls:
        numbers, days = self.cells.counts(column), walls.walls // DAY
        if self.columns.minute is not None:
            seconds = numbers * 3600 + self.cells.counts(self.columns.minute) * 60
            return walls._replace(walls=walls.walls + seconds, lengths=None)
        if numbers.max() > 300 and not (numbers % 5).any() and (numbers % 100 < 60).all():
            seconds = numbers // 100 * 3600 + numbers % 100 * 60  # 1230 for 12:30
            return walls._replace(walls=walls.walls + seconds, lengths=None)
        name = self.cells.table.names[column]
        periods = tell_numbering(
            name, numbers, days, self.zone, self.step, self.marks, self.expected
        )
        self.step, self.marks = periods.step, "start"
        self.account.say(f"Periods count from {periods.base} at midnight")
        hourly = periods.step == 3600 and words.has(name, words.HOUR)
        if hourly and follows_wall_clock(periods, numbers, days, self.zone):
            return walls._replace(walls=walls.walls + (numbers - periods.base) * 3600)
        starts = period_starts(periods, numbers, days, self.zone, self.cells.quote)
        return Walls(starts, np.zeros_like(starts), None)

    def _localize(self, walls: Ints, offsets: Ints) -> Localized:
        local = offsets == NO_OFFSET
        found = Localized(walls - offsets, np.zeros_like(local), np.zeros_like(local))
        if local.any():
            parts = localize(walls[local], self.groups[local], self.zone)
            for whole, part in zip(found, parts, strict=True):
                whole[local] = part
        if not (walls % DAY).any():  # a day exists even where the clocks skip its midnight
            found.skipped[:] = found.unpaired[:] = False
        return found

    def _stated(self, walls: Walls, found: Localized) -> Ints | None:
        if self.step:
            return np.full(len(walls.walls), self.step)
        if self.columns.duration is not None:
            return self.cells.durations(self.columns.duration)
        return None if walls.lengths is None else trusted_lengths(found.instants, walls.lengths)

    def _told(self, found: Localized) -> Ints:
        times = distinct(found.instants[~found.skipped])
        step = tell_step(times, self.zone, self.expected) or self.expected
        if not step:
            step = _DEFAULT_STEP
            self.account.warn(
                "resolution_assumed",
                f"The rows are too few to tell their length, taken as {format_duration(step)}. "
                f"Give another with {option('file_resolution', 'DURATION')}.",
            )
        return np.full(len(found.instants), step)

    def _marks_end(self, walls: Walls) -> bool:
        named = words.has(self.name, words.END) and not words.has(self.name, words.START)
        if self.marks is None and walls.lengths is None and (named or walls.closes_days):
            sign = "its name" if named else "24:00 with no 00:00"
            self.account.warn(
                "times_mark_the_end",
                f"Times in {listed([self.name])} were taken as ends of slots, because of {sign}. "
                f"If they are starts, give {option('time_marks', 'start')}.",
            )
            return True
        return self.marks == "end"

    def _from_ends(self, walls: Walls, ends: Localized, lengths: Ints) -> Localized:
        """At a clock change an end is written by the old clock or by the new: take what fits."""
        self.account.say("Times mark the end of each slot")
        by_old = self._localize(walls.walls - lengths, walls.offsets)
        by_new = ends._replace(instants=ends.instants - lengths)
        return min(by_old, by_new, key=lambda found: self._misfits(found, lengths))

    def _misfits(self, found: Localized, lengths: Ints) -> int:
        if lengths[0] == DAY:
            return 0
        gaps = np.diff(distinct(found.instants))
        return int(found.skipped.sum() + found.unpaired.sum() + (gaps != lengths[0]).sum())

    def _skipped_locally(self, instants: Ints) -> Bools:
        """Rows whose own local time does not exist, and whose instant is that of a real row."""
        local = self.cells.local_walls()
        if local is None:
            return np.zeros(len(instants), dtype=bool)
        skipped = readings(local, self.zone)[2]
        return skipped & np.isin(instants, instants[~skipped])

    def _report(self, skipped: Bools, unpaired: Bools) -> None:
        remedy = f"If the file is in another zone, give {option('file_timezone', 'ZONE')}."
        if skipped.any():
            detail = (
                f"{self._some(skipped)} dropped: the clocks skip that time in {self.zone}. {remedy}"
            )
            if skipped.all():
                raise InvalidInput("nonexistent_time", detail, "time")
            self.account.warn("nonexistent_time", detail)
        if unpaired.any():
            self.account.warn(
                "ambiguous_time",
                f"{self._some(unpaired)} in the hour that {self.zone} repeats, and the rows are "
                "not in order or give it once. The earliest row is taken as its first pass. "
                f"{remedy}",
            )

    def _check_winter_time(self, instants: Ints, offsets: Ints) -> None:
        """CET on a summer's day may be meant as UTC+1, or loosely as the local clock."""
        for row in np.flatnonzero(offsets_at(instants, self.zone) - offsets == 3600)[:1]:
            summer = datetime.fromtimestamp(int(instants[row]), self.zone).dst()
            if summer and _WINTER_TIME.search(self.cells.quote(row)):
                self.account.warn(
                    "winter_time_in_summer",
                    f"{self.cells.quote(row)} names winter time in summer and is read so. "
                    "If the clock's time is meant, remove the zone from the cells.",
                )

    def _check_spacing(self, instants: Ints) -> None:
        gaps = np.diff(distinct(instants))
        if len(gaps) > 1 and gaps.min() > 6 * DAY and not self.step:
            self.account.warn(
                "sparse_rows",
                "Rows are a week or more apart. Each was read as one slot of a day at most, not as "
                "a week or a month.",
            )

    def _some(self, rows: Bools) -> str:
        first, count = int(rows.argmax()), int(rows.sum())
        return self.cells.quote(first) + (f" and {count - 1} more are" if count > 1 else " is")


def _given_step(text: str | None) -> int | None:
    if text is None:
        return None
    step = parse_duration(text, "file_resolution")
    if not step or DAY % step:
        detail = "file_resolution must divide the day, like PT15M, PT30M, PT1H or P1D."
        raise InvalidInput("invalid_resolution", detail, "file_resolution")
    return step
