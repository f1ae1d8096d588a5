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


class FileValues(NamedTuple):
    times: Ints
    values: Floats  # [variables, times, sites]
    lengths: Ints  # [variables, times]
    stated: bool
    zone: tzinfo  # of the file
    uneven: bool


def pivot(
    table: FileTable,
    layout: Layout,
    variables: Sequence[Variable],
    timeline: Timeline,
    options: ReadOptions,
    account: Account,
) -> FileValues:
    kept = np.flatnonzero(timeline.kept)
    times, first = np.unique(timeline.starts[kept], return_index=True)
    width = max(len(layout.sites), 1)
    limits.check_count(len(variables) * width, limits.MOST_VARIABLES, "columns for all its sites")
    limits.check_count(len(variables) * len(times) * width, limits.MOST_CELLS, "cells")
    slots = times.searchsorted(timeline.starts)
    places = slots * width + layout.site_of
    values = np.full((len(variables), len(times) * width), np.nan)
    lengths = np.broadcast_to(timeline.lengths[kept[first]], (len(variables), len(times)))
    if mixed := timeline.lengths.min() < timeline.lengths.max():
        lengths = lengths.copy()
    numbers = NumberReader(table, layout.numeric, options)
    columns = {
        at: numbers.read(at) for at in dict.fromkeys(variable.column for variable in variables)
    }
    twins = _Twins(table, options.duplicates)
    for rank, variable in enumerate(variables):
        rows = kept if variable.rows is None else variable.rows[timeline.kept[variable.rows]]
        rows = rows[~np.isnan(columns[variable.column][rows])]
        if mixed:
            lengths[rank, slots[rows]] = timeline.lengths[rows]
        echoes = layout.long and variable.rows is None
        where, what = twins.settle(
            variable.name, rows, places[rows], columns[variable.column][rows], echoes
        )
        values[rank, where] = what
    twins.report(account)
    if "," in numbers.marks_seen:
        account.say("Decimal mark: comma")
    return FileValues(
        times,
        values.reshape(len(variables), len(times), width),
        lengths,
        timeline.stated,
        timeline.zone,
        timeline.uneven,
    )


class _Twins:
    """Rows that give one slot twice."""

    def __init__(self, table: FileTable, keep: str | None) -> None:
        self.table, self.keep = table, keep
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
            pairs = ((cells[rows[at]], cells[rows[at + 1]]) for cells in self.table.columns)
            apart = [
                name
                for name, (one, other) in zip(self.table.names, pairs, strict=True)
                if one != other and not is_number(one) and not is_date(one)
            ]
            column = shlex.quote(apart[0][:80]) if apart else "NAME"
            detail = (
                f"{said}. Remove one, or choose with {option('duplicates', 'first')}, last or "
                f"mean. If they are of different sites or experts, give "
                f"{option('site_column', column)} or {option('expert_column', column)}."
            )
            raise InvalidInput("conflicting_rows", detail, "duplicates")
        self.settled, self.count = self.settled or said, self.count + len(clashes)

    def report(self, account: Account) -> None:
        if self.repeated:
            detail = f"{self.repeated} give one slot the same value. Such repeats count once."
            account.warn("repeated_rows", detail)
        if self.settled:
            detail = f"{self.settled}. The {self.keep} was kept in all {self.count} such cases."
            account.warn("conflicting_rows", detail)
