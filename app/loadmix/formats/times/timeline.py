"""The start and the length of each row's slot."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_duration, parse_duration
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import POINT, distinct
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.times import whole_minutes
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times import slot_ends, steps
from loadmix.formats.times.columns import TimeColumns
from loadmix.formats.times.instants import Localizer
from loadmix.formats.times.periods import follows_wall_clock, period_starts, tell_numbering
from loadmix.formats.times.wall_clock import NO_OFFSET, TimeCells, Walls
from loadmix.formats.times.zones import Localized

_DEFAULT_STEP = 1800


class Timeline(NamedTuple):
    starts: Ints
    lengths: Ints
    kept: Bools
    stated: bool  # the lengths come from the file or the user, not from the gaps between rows
    zone: tzinfo
    uneven: bool  # some readings are off the grid, and their slots are cut to fit


def read_timeline(
    table: FileTable,
    columns: TimeColumns,
    groups: Ints,
    zone: tzinfo,
    calendar: Calendar | None,
    options: ReadOptions,
    account: Account,
) -> Timeline:
    """Rows of one `group` (a site, an expert) each have a time of their own."""
    if table.row_word != POINT:
        account.say(f"Time: {listed([table.names[at] for at in columns.used])}")
    read = {*columns.used, columns.end, columns.duration, columns.zone, columns.summer}
    if unused := set(columns.spare) - read:
        account.say(f"Other times, left out: {listed([table.names[at] for at in sorted(unused)])}")
    cells = TimeCells(table, columns, options.date_order, account)
    walls = cells.walls()
    if (walls.offsets != NO_OFFSET).all():
        cells.columns = columns._replace(zone=None)
    clock = Localizer(cells, walls, groups, zone, options)
    return _Reader(cells, clock, calendar, options).read(walls)


class _Reader:
    def __init__(
        self, cells: TimeCells, clock: Localizer, calendar: Calendar | None, options: ReadOptions
    ) -> None:
        self.cells, self.clock, self.calendar = cells, clock, calendar
        self.columns, self.account, self.zone = cells.columns, cells.account, clock.zone
        self.expected = calendar.resolution if calendar else None
        self.name = cells.table.names[self.columns.used[-1]]
        self.coarser = options.fill is not None
        self.marks, self.step = options.time_marks, _given_step(options.file_resolution)

    def read(self, walls: Walls) -> Timeline:
        if self.columns.period is not None:
            walls = self._with_periods(walls, self.columns.period)
        if self.marks != "start":
            walls = slot_ends.close_days(walls, self.clock.groups)
        if (walls.offsets == NO_OFFSET).any() or self.columns.period is not None:
            self.account.say(f"Local times are in {self.clock.zones_named()}")
        found = self.clock.localize(walls)
        to_end = self._to_end_column(found.instants)
        if to_end is not None and walls.lengths is None and np.mean(to_end > 0) > 0.5:
            walls = walls._replace(lengths=to_end)
        stated = self._stated(walls, found)
        lengths = self._told(found) if stated is None else stated
        if ends := self._marks_end(walls, found.instants, lengths, to_end):
            self.account.say("Times mark the end of each slot")
            if stated is None and lengths.min() < lengths.max():
                lengths = _by_row(found, int(lengths.min()), ends=True)
            found = self.clock.from_ends(walls, found, lengths)
        kept = self.clock.check(walls, found)
        self._check_spacing(found.instants)
        starts, cut = found.instants, None
        if self.expected and walls.lengths is None and lengths.max() < self.expected:
            cut = steps.around_strays(starts, lengths, self.clock.groups, ends, self.expected)
        if cut:
            starts, lengths = cut
            row = self.cells.quote(int(lengths.argmin()))
            detail = (
                f"Readings off the grid, as at or next to {row}, count for the time they cover."
            )
            self.account.warn("uneven_readings", detail)
        return Timeline(starts, lengths, kept, stated is not None, self.zone, cut is not None)

    def _with_periods(self, walls: Walls, column: int) -> Walls:
        numbers, days, marks = (
            self.cells.counts(column),
            walls.walls // DAY,
            self.cells.marks(column),
        )
        seconds, units = None, numbers[numbers % 100 > 0]
        if 1 in units and units.max() <= 25:  # some days may write their hours as 100 to 2400
            numbers = np.where(numbers % 100, numbers, numbers // 100)
        if self.columns.minute is not None:
            seconds = numbers * 3600 + self.cells.counts(self.columns.minute) * 60
        elif numbers.max() > 300 and not (numbers % 5).any() and (numbers % 100 < 60).all():
            seconds = numbers // 100 * 3600 + numbers % 100 * 60  # 1230 for 12:30
        if seconds is not None:
            closes = bool(seconds.max() == DAY and seconds.min() > 0)
            return Walls(walls.walls + seconds, walls.offsets, None, closes, marks)
        name = self.cells.table.names[column]
        counted = tell_numbering(
            name, numbers, days, self.zone, self.step, self.marks, self.expected
        )
        self.step, self.marks = counted.step, "start"
        self.account.say(f"Periods count from {counted.base} at midnight")
        hourly = counted.step == 3600 and (words.has(name, words.HOUR) or marks is not None)
        if hourly and follows_wall_clock(counted, numbers, days, self.zone):
            self.marks = "end" if counted.base else "start"
            return Walls(walls.walls + numbers * 3600, walls.offsets, None, True, marks)
        starts = period_starts(counted, numbers, days, self.zone, self.cells.quote)
        return Walls(starts, np.zeros_like(starts), None)

    def _to_end_column(self, instants: Ints) -> Ints | None:
        """How long after each row's time its column of ends lies, in whatever zone that is."""
        ends = self.clock.end_column()
        return None if ends is None else whole_minutes((ends - instants) % DAY)

    def _stated(self, walls: Walls, found: Localized) -> Ints | None:
        if self.step:
            return np.full(len(walls.walls), self.step)
        if self.columns.duration is not None:
            return self.cells.durations(self.columns.duration)
        return (
            None if walls.lengths is None else steps.trusted_lengths(found.instants, walls.lengths)
        )

    def _told(self, found: Localized) -> Ints:
        times = distinct(found.instants[~found.skipped])
        step = steps.tell_step(times, self.zone, self.expected, self.coarser) or self.expected
        if not step:
            step = _DEFAULT_STEP
            self.account.warn(
                "resolution_assumed",
                f"The rows are too few to tell their length, taken as {format_duration(step)}. "
                f"Give another with {option('file_resolution', 'DURATION')}.",
            )
        if step == self.expected or not len(times):
            return np.full(len(found.instants), step)
        return _by_row(found, step, ends=False)

    def _marks_end(self, walls: Walls, instants: Ints, lengths: Ints, to_end: Ints | None) -> bool:
        if self.marks is not None or walls.lengths is not None:
            return self.marks == "end"
        if sign := self._sign_of_ends(walls, instants, lengths, to_end):
            self.account.warn(
                "times_mark_the_end",
                f"Times in {shown(self.name)} were taken as ends of slots, because {sign}. "
                f"If they are starts, give {option('time_marks', 'start')}.",
            )
        return sign is not None

    def _sign_of_ends(
        self, walls: Walls, instants: Ints, lengths: Ints, to_end: Ints | None
    ) -> str | None:
        names = self.cells.table.names
        if slot_ends.named_end(self.name):
            return "of its name"
        if walls.closes_days:
            return "days end at 24:00 and do not start at 00:00"
        if words.has(self.name, words.START) or lengths[0] == DAY:
            return None
        if to_end is not None and self.columns.end is not None and np.mean(to_end == 0) > 0.5:
            return f"they equal those in {shown(names[self.columns.end])}"
        if beside := slot_ends.ends_beside(self.cells, walls, instants, self.clock.local):
            return f"the slots in {beside} end at those times"
        plain = self.name == "time"
        if self.columns.duration is None and slot_ends.in_whole_days(
            walls, instants, lengths, plain, self.calendar
        ):
            return "they run from one step past midnight to midnight"
        return None

    def _check_spacing(self, instants: Ints) -> None:
        gaps = np.diff(distinct(instants))
        if len(gaps) > 1 and gaps.min() > 6 * DAY and not self.step:
            self.account.warn(
                "sparse_rows",
                "Rows are a week or more apart. Each was read as one slot of a day at most, not as "
                "a week or a month.",
            )


def _by_row(found: Localized, step: int, ends: bool) -> Ints:
    times = distinct(found.instants[~found.skipped])
    lengths = steps.with_turns(-times[::-1], step)[::-1] if ends else steps.with_turns(times, step)
    return lengths[np.minimum(times.searchsorted(found.instants), len(times) - 1)]


def _given_step(text: str | None) -> int | None:
    if text is None:
        return None
    step = parse_duration(text, "file_resolution")
    if not step or DAY % step:
        detail = "file_resolution must divide the day, like PT15M, PT30M, PT1H or P1D."
        raise InvalidInput("invalid_resolution", detail, "file_resolution")
    return step
