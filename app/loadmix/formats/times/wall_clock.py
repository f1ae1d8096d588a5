"""A table's time columns as numbers on the wall clock."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.durations import DAY, parse_duration
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, shown
from loadmix.formats.cells import coded
from loadmix.formats.options import option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numeric_times import number_as_label, parse_count, unix_date
from loadmix.formats.spelling.times import (
    Clock,
    DateParts,
    Label,
    iso_clock,
    iso_date,
    parse_clock,
    parse_label,
)
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.columns import TimeColumns
from loadmix.formats.times.dates import read_dates

NO_OFFSET = 2**20

_T = TypeVar("_T")


class Walls(NamedTuple):
    walls: Ints  # as if the clock were UTC
    offsets: Ints  # NO_OFFSET for a local time
    lengths: Ints | None  # where the rows state them
    closes_days: bool = False  # days run to 24:00 and never start at 00:00
    marks: Bools | None = None  # rows marked as the second pass of a repeated hour


class _Coded(NamedTuple, Generic[_T]):
    """A column as its kinds of cell, and each row's rank among them."""

    kinds: list[_T]
    codes: Ints

    def each(self) -> list[_T]:
        return [self.kinds[code] for code in self.codes.tolist()]

    def numbers(self, measure: Callable[[_T], int]) -> Ints:
        return np.array(list(map(measure, self.kinds)), dtype=np.int64)[self.codes]


class TimeCells:
    def __init__(
        self, table: FileTable, columns: TimeColumns, order: str | None, account: Account
    ) -> None:
        self.table, self.columns, self.order, self.account = table, columns, order, account

    def quote(self, row: int) -> str:
        """A row and its time, as the file writes it."""
        columns = [*(self.columns.local or self.columns.used), self.columns.zone]
        text = " ".join(self.table.columns[at][row] for at in columns if at is not None)
        return f"{self.table.row(row).capitalize()} ({shown(text)})"

    def walls(self) -> Walls:
        columns = self.columns
        dates, clocks = self._labels(columns.date)
        if columns.clock is not None:
            clocks = self._each(columns.clock, _clock, "a time of day such as 12:30")
        seconds = clocks.numbers(lambda clock: clock.seconds or 0)
        timed = columns.period is not None or bool(seconds.min() < seconds.max())

        def quote(parts: DateParts) -> str:
            return self.quote(int(np.argmax(dates.codes == dates.kinds.index(parts))))

        days = read_dates(dates.kinds, self.order, timed, quote, self.account)[dates.codes]
        offsets, lengths = _offsets_and_lengths(clocks)
        if columns.period is not None and not offsets.any() and not seconds.any():
            offsets = self._without_zone(columns.period)
        if lengths is None and all(clock.seconds is None for clock in clocks.kinds):
            lengths = np.full(len(days), DAY)
        closes_days = bool(seconds.max() == DAY and seconds.min() > 0)
        return Walls(
            days * DAY + seconds,
            offsets,
            lengths,
            closes_days,
            _second_passes(_Coded([each.mark for each in clocks.kinds], clocks.codes)),
        )

    def _without_zone(self, period: int) -> Ints:
        """Programs write a plain date as midnight in UTC, which says nothing of its periods."""
        if words.has(self.table.names[period], words.HOUR):
            self.account.warn(
                "timezone_assumed",
                f"{self.quote(0)} was read as a date and a local hour. If the hours are in UTC, "
                f"give {option('file_timezone', 'UTC')}.",
            )
        return np.full(len(self.table.numbers), NO_OFFSET)

    def local_walls(self) -> Ints | None:
        """The local date and time that some files give beside a time with its offset."""
        if self.columns.local is None:
            return None
        found = self.walls_of(self.columns.local[:1], self.columns.local[1])
        return None if found is None else found.walls

    def end_walls(self) -> Walls | None:
        if (end := self.columns.end) is None:
            return None
        dated = self.columns.clock is None
        return self.walls_of((end,), None) if dated else self.walls_of(self.columns.date, end)

    def walls_of(self, date: tuple[int, ...], clock: int | None) -> Walls | None:
        try:
            return TimeCells(self.table, TimeColumns(date, clock), self.order, Account()).walls()
        except InvalidInput:
            return None

    def span(self, column: int) -> tuple[Ints, Ints] | None:
        """The times of day at which a column's ranges, or its numbered periods, start and end."""
        cells, codes = coded(self.table.columns[column])
        step = 3600 if words.has(self.table.names[column], words.HOUR | {"he"}) else 1800
        spans = []
        for cell in cells:
            count, clock = parse_count(cell), _clock(cell)
            if count:
                spans.append(((count[0] - 1) * step, count[0] * step))
            elif clock and clock.length:
                spans.append((clock.seconds or 0, (clock.seconds or 0) + clock.length))
            else:
                return None
        starts, ends = np.array(spans)[codes].T
        return starts, ends

    def counts(self, column: int) -> Ints:
        return self._each(column, parse_count, "a whole number").numbers(lambda each: each[0])

    def marks(self, column: int) -> Bools | None:
        kinds, codes = self._each(column, parse_count, "a whole number")
        return _second_passes(_Coded([mark for _, mark in kinds], codes))

    def durations(self, column: int) -> Ints:
        return self._each(column, _duration, "a duration such as PT30M").numbers(int)

    def _labels(self, columns: tuple[int, ...]) -> tuple[_Coded[DateParts], _Coded[Clock]]:
        if len(columns) == 3:
            parts = list(map(DateParts, *(self.counts(column).tolist() for column in columns)))
            return _Coded(*coded(parts)), _Coded([Clock()], np.zeros(len(parts), dtype=np.int64))
        if only_dates := len(self.columns.used) > 1:
            self._fill_down(columns[0])
        if found := _iso_labels(self.table.columns[columns[0]]):
            return found
        parse = _date_label if only_dates else _label
        labels = self._each(columns[0], parse, "a time such as 2024-01-31 12:00").each()
        dates, clocks = zip(*labels, strict=True)
        return _Coded(*coded(dates)), _Coded(*coded(clocks))

    def _fill_down(self, column: int) -> None:
        cells = list(self.table.columns[column])
        for row in range(1, len(cells)):
            if not cells[row].strip():
                cells[row] = cells[row - 1]
        self.table.columns[column] = cells

    def _each(self, column: int, parse: Callable[[str], _T | None], expected: str) -> _Coded[_T]:
        cells, codes = coded(self.table.columns[column])
        kinds = []
        for code, cell in enumerate(cells):
            if (parsed := parse(cell)) is None:
                place = self.table.place(int(np.argmax(codes == code)), column)
                detail = f"{place}: {shown(cell)} is not {expected}. Correct it."
                raise InvalidInput("invalid_time", detail, "time")
            kinds.append(parsed)
        return _Coded(kinds, codes)


def _iso_labels(cells: Sequence[str]) -> tuple[_Coded[DateParts], _Coded[Clock]] | None:
    """ISO times are cut after the date, so that each day and each time of day is read once."""
    if not iso_date(cells[0][:10]):
        return None
    days, day_codes = coded([cell[:10] for cell in cells])
    times, time_codes = coded([cell[10:] for cell in cells])
    dates = list(takewhile(bool, map(iso_date, days)))
    clocks = list(takewhile(bool, map(iso_clock, times)))
    if len(dates) < len(days) or len(clocks) < len(times):
        return None
    return _Coded(list(filter(None, dates)), day_codes), _Coded(
        list(filter(None, clocks)), time_codes
    )


def _offsets_and_lengths(clocks: _Coded[Clock]) -> tuple[Ints, Ints | None]:
    """In a column of 'hh:mm-hh:mm', ends follow their starts closely and offsets do not."""
    unsure = {clock for clock in clocks.kinds if clock.unsure}
    spans = 2 * sum((clock.length or DAY) <= 6 * 3600 for clock in unsure) > len(unsure)
    if len(unsure) > len({clock.offset for clock in unsure}) <= 2:
        spans = False
    offsets = clocks.numbers(
        lambda clock: (
            NO_OFFSET if clock.offset is None or (clock.unsure and spans) else clock.offset
        )
    )
    lengths = clocks.numbers(lambda clock: 0 if clock.unsure and not spans else clock.length or 0)
    return offsets, lengths if lengths.any() else None


def _label(cell: str) -> Label | None:
    return parse_label(cell) or parse_label(number_as_label(cell) or "")


def _date_label(cell: str) -> Label | None:
    """Beside a time of day, a Unix time is a date and says nothing of the zone."""
    return _label(unix_date(cell) or cell)


def _clock(cell: str) -> Clock | None:
    label = parse_label(cell)
    return label[1] if label else parse_clock(cell)


def _second_passes(marks: _Coded[str]) -> Bools | None:
    """2A comes after 2, but before 2B."""
    first = ("", "a") if "b" in marks.kinds else ("",)
    return marks.numbers(lambda mark: mark not in first) > 0 if any(marks.kinds) else None


def _duration(cell: str) -> int | None:
    try:
        seconds = parse_duration(cell, "resolution")
    except InvalidInput:
        return None
    return seconds if 0 < seconds <= DAY else None
