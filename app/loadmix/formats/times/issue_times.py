"""When each row of a file was forecast.

A time that can be read in several ways is read in the latest of them, so that no round is given a
run which it may not have had.
"""

import re
import shlex
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.durations import DAY, parse_duration
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import coded
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.file_names import time_in_name
from loadmix.formats.spelling.numbers import is_missing
from loadmix.formats.spelling.times import DateParts, Label, parse_label
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.dates import read_dates
from loadmix.formats.times.issue_columns import (
    NO_COLUMN,
    IssueColumn,
    issue_label,
    issue_time_in_notes,
)
from loadmix.formats.times.timeline import Timeline
from loadmix.formats.times.zones import file_zone, offsets_at, readings, zone_in_name

UNDATED = -1  # stands for the issue time of a row that has none
_NAME = "The time in the file's name"
_ISSUED = re.compile(r"issue|publi|\brun\b|\binit", re.IGNORECASE)
_LONGEST_LEAD = 15 * DAY


class IssueReader(NamedTuple):
    """Reads the issue times of a table whose slots are known."""

    table: FileTable
    date_column: int  # of the slots
    timeline: Timeline
    zone: tzinfo  # of the series
    options: ReadOptions
    account: Account

    @property
    def dates(self) -> Sequence[str]:
        return self.table.columns[self.date_column]

    def read(self, columns: Sequence[IssueColumn], file_name: str) -> Ints | None:
        """Each row's issue time, or None if the file gives none."""
        options = self.options
        if options.issued_from_name and not options.issued_column:
            return np.full(len(self.dates), self._from_name(file_name))
        if not columns and options.issued_column != NO_COLUMN:
            self._check_slots_have_times()
            if (stated := self._from_notes()) is not None:
                return np.full(len(self.dates), stated)
        if not columns:
            if options.issued_offset:
                detail = (
                    "issued_offset has no time to be added to. Give "
                    f"{option('issued_column', 'NAME')} or {option('issued_from_name', 'PATTERN')}."
                )
                raise InvalidInput("no_issue_time", detail, "issued_offset")
            return None
        names = listed([column.name for column in columns])
        self.account.say(f"Issue times: {'the later of ' * (len(columns) > 1)}{names}")
        issued: Ints = np.max([self._from_column(column) for column in columns], axis=0)
        return issued

    def _check_slots_have_times(self) -> None:
        name = self.table.names[self.date_column]
        if words.names_issue_time(name) and not self.options.time_column:
            detail = (
                f"{shown(name)} looks like an issue time, and no other column dates the slots. Add "
                "a column `time`. If it does date them, give "
                f"{option('time_column', shlex.quote(name))}."
            )
            raise InvalidInput("no_time_column", detail, "time_column")

    def _from_notes(self) -> int | None:
        """A file that was merely created after its slots began is an export of history."""
        if not (found := issue_time_in_notes(self.table.notes)):
            return None
        lead, time = found
        column = IssueColumn(lead, [time])
        if not _ISSUED.search(lead):
            try:
                created = self._replace(account=Account())._from_column(column)[0]
            except InvalidInput:
                return None
            if not -_LONGEST_LEAD < created - self.timeline.starts.min() < DAY:
                return None
        self.account.say(f"Issue times: the line {shown(lead)}")
        return int(self._from_column(column)[0])

    def _from_name(self, file_name: str) -> int:
        for pattern in self.options.issued_from_name:
            if label := time_in_name(file_name, pattern):
                self.account.say(f"Issue times: the file's name, by {shown(pattern)}")
                return int(self._instants([label], _NAME, None)[0])
        patterns = listed(self.options.issued_from_name)
        detail = f"The name {shown(file_name)} holds no time like {patterns}. Correct the pattern."
        raise InvalidInput("no_issue_time", detail, "issued_from_name")

    def _from_column(self, column: IssueColumn) -> Ints:
        cells, codes = coded(column.cells)
        labels = {
            code: issue_label(cell) for code, cell in enumerate(cells) if not is_missing(cell)
        }
        for code in [code for code, label in labels.items() if label is None][:1]:
            row = self.table.row(int(np.argmax(codes == code))).capitalize()
            detail = (
                f"{row}, column {shown(column.name)}: {shown(cells[code])} is not a time such as "
                "2024-01-31 07:00. Correct it."
            )
            raise InvalidInput("invalid_time", detail, "issued_column")
        instants = np.full(len(cells), UNDATED)
        if found := list(filter(None, labels.values())):
            named = zone_in_name(column.name, self.zone)
            instants[list(labels)] = self._instants(found, f"Column {shown(column.name)}", named)
        return instants[codes]

    def _instants(self, labels: list[Label], subject: str, named: tzinfo | None) -> Ints:
        clocks = [clock for _, clock in labels]
        walls = self._days([parts for parts, _ in labels], subject) * DAY
        walls += np.array([clock.seconds or 0 for clock in clocks]) + self._offset()
        untimed = np.array([clock.seconds is None for clock in clocks])
        # A workbook holds a date as its midnight.
        in_workbook = self.table.separator is None and self.table.row_word == "row"
        if (
            in_workbook
            and subject != _NAME
            and not any(c.seconds or c.offset is not None for c in clocks)
        ):
            untimed[:] = True
        if untimed.any() and not self.options.issued_offset:
            walls += untimed * (DAY - 1)
            self.account.warn(
                "issue_hour_assumed",
                f"{subject} gives no time of day, so a run counts as issued when that day ends. "
                f"For runs issued at 07:00, give {option('issued_offset', 'PT7H')}.",
            )
        instants: Ints = walls - np.array([clock.offset or 0 for clock in clocks])
        if (local := np.array([clock.offset is None for clock in clocks])).any():
            zones = self._zones(subject, named)
            instants[local] = np.max([readings(walls[local], zone)[1] for zone in zones], axis=0)
        return instants

    def _days(self, dates: list[DateParts], subject: str) -> Ints:
        """The slots' dates help to tell the day from the month."""
        beside = filter(None, map(parse_label, set(self.dates) if dates[0].mark else ()))
        kinds, codes = coded([*dates, *sorted({parts for parts, _ in beside})])

        def quote(parts: DateParts) -> str:
            return f"{subject} ({(parts.mark or '-').join(f'{part:02}' for part in parts[:3])})"

        days = read_dates(kinds, self.options.date_order, True, quote, Account())
        return days[codes[: len(dates)]]

    def _offset(self) -> int:
        text = (self.options.issued_offset or "PT0S").strip()
        # The sign may stand before the P or after it, as in -PT17H and PT-17H.
        size = parse_duration(text.lstrip("+").replace("-", "", 1), "issued_offset")
        if size > 366 * DAY:
            raise InvalidInput("invalid_duration", "issued_offset is over a year.", "issued_offset")
        return -size if "-" in text else size

    def _zones(self, subject: str, named: tzinfo | None) -> list[tzinfo]:
        """The zones that an issue time with no offset may be in."""
        options = self.options
        if options.issued_timezone:
            return [file_zone(options.issued_timezone)]
        if named or options.file_timezone:
            return [named or self.timeline.zone]
        written, start = self._zone_of_slots(), self.timeline.starts[:1]
        if offsets_at(start, written)[0] == offsets_at(start, self.zone)[0]:
            return [self.zone, self.timeline.zone]
        self.account.warn(
            "issue_zone_assumed",
            f"{subject} names no zone. It may be in {written}, like the slots, or in {self.zone}, "
            f"so the later of the two is taken. Give {option('issued_timezone', 'ZONE')}.",
        )
        return [self.zone, written]

    def _zone_of_slots(self) -> tzinfo:
        label = issue_label(self.dates[0])
        if label is None or label[1].offset is None or label[1].unsure:
            return self.timeline.zone
        return timezone(timedelta(seconds=label[1].offset))
