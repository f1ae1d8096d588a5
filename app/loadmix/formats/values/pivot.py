"""Rows in any order to one value for each slot, site and variable."""

import shlex
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.numbers import is_number
from loadmix.formats.tables.header import is_date
from loadmix.formats.tables.layout import Layout
from loadmix.formats.tables.table import FileTable
from loadmix.formats.tables.variable import Variable
from loadmix.formats.times.timeline import Timeline
from loadmix.formats.values.numbers import NumberReader

SEVERAL_RUNS = "several_runs"


class FileValues(NamedTuple):
    times: Ints
    values: Floats  # [variables, times, sites]
    lengths: Ints  # [variables, times]
    stated: bool
    zone: tzinfo  # of the file
    uneven: bool


class Pivot:
    """Reads a table's numbers once, and lays out those of all its rows or of one run.

    `issued` gives each row's issue time. Rows are taken in that order, so that the last of several
    values for a slot is the one that was issued last.
    """

    def __init__(
        self,
        table: FileTable,
        layout: Layout,
        variables: Sequence[Variable],
        timeline: Timeline,
        issued: Ints | None,
        options: ReadOptions,
    ) -> None:
        self.layout, self.variables, self.timeline = layout, variables, timeline
        self.width = max(len(layout.sites), 1)
        count = len(variables) * self.width
        limits.check_count(count, limits.MOST_VARIABLES, "columns for all its sites")
        self.issued = np.zeros_like(timeline.starts) if issued is None else issued
        self.numbers = NumberReader(table, layout.numeric, options)
        columns = dict.fromkeys(variable.column for variable in variables)
        self.columns = {at: self.numbers.read(at) for at in columns}
        self.twins = _Twins(table, self.issued, options.duplicates)
        self.kept = self._in_order(np.flatnonzero(timeline.kept))
        self.filled = [self._filled(variable) for variable in variables]

    def _in_order(self, rows: Ints) -> "_IssuedRows":
        rows = rows[np.argsort(self.issued[rows], kind="stable")]
        return _IssuedRows(rows, self.issued[rows])

    def _filled(self, variable: Variable) -> "_IssuedRows":
        rows = self.kept.rows if variable.rows is None else variable.rows
        return self._in_order(
            rows[self.timeline.kept[rows] & ~np.isnan(self.columns[variable.column][rows])]
        )

    def values(
        self, ranks: Sequence[int], run: int | None = None, latest: bool = False
    ) -> FileValues:
        """Of some variables, on every row or on those issued at the time `run`.

        With `latest`, a value replaces those that were issued before it.
        """
        timeline, kept = self.timeline, self.kept.of(run)
        times, first = np.unique(timeline.starts[kept], return_index=True)
        limits.check_count(len(ranks) * len(times) * self.width, limits.MOST_CELLS, "cells")
        values = np.full((len(ranks), len(times) * self.width), np.nan)
        lengths = np.broadcast_to(timeline.lengths[kept[first]], (len(ranks), len(times)))
        if mixed := np.ptp(timeline.lengths[kept]) > 0:
            lengths = lengths.copy()
        for at, rank in enumerate(ranks):
            variable, rows = self.variables[rank], self.filled[rank].of(run)
            slots = times.searchsorted(timeline.starts[rows])
            if mixed:
                lengths[at, slots] = timeline.lengths[rows]
            places = slots * self.width + self.layout.site_of[rows]
            if latest:
                newest = np.full(values.shape[1], np.iinfo(np.int64).min)
                np.maximum.at(newest, places, self.issued[rows])
                current = self.issued[rows] == newest[places]
                rows, places = rows[current], places[current]
            echoes = self.layout.long and variable.rows is None
            where, what = self.twins.settle(
                variable.name, rows, places, self.columns[variable.column][rows], echoes
            )
            values[at, where] = what
        shaped = values.reshape(len(ranks), len(times), self.width)
        return FileValues(times, shaped, lengths, timeline.stated, timeline.zone, timeline.uneven)

    def report(self, account: Account) -> None:
        self.twins.report(account)
        if "," in self.numbers.marks_seen:
            account.say("Decimal mark: comma")


class _IssuedRows(NamedTuple):
    """Rows in the order of their issue times."""

    rows: Ints
    issued: Ints

    def of(self, run: int | None) -> Ints:
        if run is None:
            return self.rows
        return self.rows[self.issued.searchsorted(run) : self.issued.searchsorted(run, "right")]


class _Twins:
    """Rows that give one slot twice."""

    def __init__(self, table: FileTable, issued: Ints, keep: str | None) -> None:
        self.table, self.issued, self.keep = table, issued, keep
        self.repeated: str | None = None
        self.settled: str | None = None
        self.count = 0

    def settle(
        self, name: str, rows: Ints, places: Ints, values: Floats, echoes: bool
    ) -> tuple[Ints, Floats]:
        """`echoes` says that the values are meant to repeat, on the row of each expert."""
        if (np.diff(places) > 0).all():
            return places, values
        order = np.argsort(places, kind="stable")
        rows, places, values = rows[order], places[order], values[order]
        again = np.flatnonzero(places[1:] == places[:-1])
        clashes = again[values[again] != values[again + 1]]
        if len(again) > len(clashes) and not echoes:
            self.repeated = self.repeated or self._pair(rows, np.setdiff1d(again, clashes)[0])
        if len(clashes):
            self._clash(name, rows, values, clashes)
        firsts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
        counts = np.diff(np.append(firsts, len(places)))
        if self.keep == "mean":
            spread = values - np.repeat(values[firsts], counts)
            return places[firsts], values[firsts] + np.add.reduceat(spread, firsts) / counts
        return places[firsts], values[firsts + counts - 1 if self.keep == "last" else firsts]

    def _pair(self, rows: Ints, at: int) -> str:
        return f"{self.table.row(rows[at]).capitalize()} and {self.table.row(rows[at + 1])}"

    def _clash(self, name: str, rows: Ints, values: Floats, clashes: Ints) -> None:
        at = clashes[0]
        said = (
            f"{self._pair(rows, at)} give {shown(name)} two values for one slot, "
            f"{values[at]:.15g} and {values[at + 1]:.15g}"
        )
        if self.keep is None:
            raise self._refusal(said, rows[at], rows[at + 1])
        self.settled, self.count = self.settled or said, self.count + len(clashes)

    def _refusal(self, said: str, one: int, other: int) -> InvalidInput:
        """Choosing among runs by their order could take one that was issued too late."""
        if self.issued[one] != self.issued[other]:
            detail = (
                f"{said}, as they were issued at different times. Send the file as runs, to "
                "…/experts/NAME/runs, so that each round takes the latest that it could have had."
            )
            return InvalidInput(SEVERAL_RUNS, detail, "file")
        apart = {
            shlex.quote(name[:80]): is_date(cells[one])
            for name, cells in zip(self.table.names, self.table.columns, strict=True)
            if cells[one] != cells[other] and (is_date(cells[one]) or not is_number(cells[one]))
        }
        if dated := [name for name, holds_dates in apart.items() if holds_dates]:
            detail = f"{said}. If they are runs, give {option('issued_column', dated[0])}."
            return InvalidInput("conflicting_rows", detail, "issued_column")
        column = next(iter(apart), "NAME")
        detail = (
            f"{said}. If they are runs, add a column `issued` with the time of each. If they are "
            f"of different sites or experts, give {option('site_column', column)} or "
            f"{option('expert_column', column)}. Otherwise remove one, or choose with "
            f"{option('duplicates', 'first')}, last or mean."
        )
        return InvalidInput("conflicting_rows", detail, "duplicates")

    def report(self, account: Account) -> None:
        if self.repeated:
            detail = f"{self.repeated} give one slot the same value. Such repeats count once."
            account.warn("repeated_rows", detail)
        if self.settled:
            detail = f"{self.settled}. The {self.keep} was kept in all {self.count} such cases."
            account.warn("conflicting_rows", detail)
