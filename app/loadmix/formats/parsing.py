"""The first half of reading a file: its table, which columns hold values, and each row's slot."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.zones import find_zone
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed
from loadmix.formats.cells import coded
from loadmix.formats.containers.detect import read_cells
from loadmix.formats.options import ReadOptions
from loadmix.formats.tables.body import find_table
from loadmix.formats.tables.day_rows import unfold_days
from loadmix.formats.tables.layout import Layout, find_layout
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.columns import choose_time_columns
from loadmix.formats.times.issue_columns import IssueColumn, take_issue_columns
from loadmix.formats.times.issue_times import IssueReader
from loadmix.formats.times.timeline import Timeline, read_timeline

_SHORTEST_RUN = 4  # rows, on average, for the order within a run to tell a repeated hour


class ParsedFile(NamedTuple):
    table: FileTable
    layout: Layout
    timeline: Timeline
    account: Account
    issue_columns: list[IssueColumn]
    issue_reader: IssueReader

    def issue_times(self, file_name: str) -> Ints | None:
        """When each row was forecast, or None if the file does not tell."""
        return self.issue_reader.read(self.issue_columns, file_name)

    def issue_times_if_readable(self) -> Ints | None:
        """For a reading that does not depend on them, and so neither fails nor warns for them."""
        with suppress(InvalidInput):
            return self.issue_reader._replace(account=Account()).read(self.issue_columns, "")
        return None

    def row_at(self, start: int) -> str:
        """Names the first row of a slot."""
        return self.table.row(int(np.argmax(self.timeline.starts == start))).capitalize()


def parse_file(
    data: bytes,
    options: ReadOptions,
    timezone: str,
    calendar: Calendar | None,
    wants_experts: bool,
    sites: tuple[str, ...] = (),
) -> ParsedFile:
    zone, account = find_zone(timezone), Account()
    table = find_table(read_cells(data, options, zone, account), options, account)
    table = unfold_days(table, account)
    table, issue_columns, taken = take_issue_columns(table, options)
    if taken:
        account.say(f"Columns that tell of the runs: {listed(taken)}")
    times = choose_time_columns(table, options)
    layout = find_layout(table, times.used, times.spare, sites, wants_experts, options, account)
    groups = _with_runs(layout.groups, table.runs)
    timeline = read_timeline(table, times, groups, zone, calendar, options, account)
    reader = IssueReader(table, times.date[0], timeline, zone, options, account)
    return ParsedFile(table, layout, timeline, account, issue_columns, reader)


def _with_runs(groups: Ints, issue_times: Sequence[str] | None) -> Ints:
    """Each run passes through a clock change by itself, as each expert and site does."""
    if issue_times is None:
        return groups
    runs, codes = coded(issue_times)
    if len(runs) * _SHORTEST_RUN > len(codes):
        return groups
    return np.unique(groups * len(runs) + codes, return_inverse=True)[1]
