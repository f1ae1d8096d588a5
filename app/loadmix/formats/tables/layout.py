"""Wide or long: which columns hold values, and which say whose they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import POINT
from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_numeric
from loadmix.formats.spelling.units import known_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.counters import find_counters
from loadmix.formats.tables.long_table import (
    VariableRows,
    by_level,
    level_in,
    long_columns,
    read_levels,
    take_level,
)
from loadmix.formats.tables.name_columns import read_names, read_sites
from loadmix.formats.tables.table import FileTable, match_name
from loadmix.formats.tables.variable import Variable, read_variable


class Layout(NamedTuple):
    variables: list[Variable]
    numeric: list[int]
    sites: tuple[str, ...]
    site_of: Ints  # for each row
    groups: Ints  # for each row, its site and its expert as one number
    long: bool


def find_layout(
    table: FileTable,
    times: list[int],
    unused_times: Sequence[int],
    sites: tuple[str, ...],
    experts: bool,
    options: ReadOptions,
    account: Account,
) -> Layout:
    """`experts` says that forecasts are wanted, so that a column such as `source` may name them."""
    free = [at for at in range(len(table.names)) if at not in (*times, *unused_times)]
    site = _take_site(table, free, options.site_column)
    level = take_level(table, free, times)
    numeric = _numeric(table, free, options, account)
    unit = _take_unit(table, free, numeric)
    keys = [*times, *(at for at in (site, level) if at is not None)]
    label, values = long_columns(table, keys, free, numeric, options, experts)
    if text := [at for at in free if at not in numeric and at != label and at not in values]:
        table.ignore(text, "they hold text", account)
    sites, site_of = read_sites(table, site, times, sites, account)
    whole = [at for at in numeric if at != label and at not in values]
    if label is not None:
        whole = _beside_long(table, whole, options, account)
    parts: list[VariableRows] = [(table.names[at], at, None) for at in whole]
    groups = site_of
    if label is not None:
        if table.row_word != POINT:
            named, valued = shown(table.names[label]), listed([table.names[at] for at in values])
            account.say(f"Long table: names in {named}, values in {valued}")
        names, codes = read_names(table, label, keys, account)
        limits.check_count(len(names) * len(values), limits.MOST_COLUMNS, "names of experts")
        for name, rows in zip(names, _rows_by(codes), strict=True):
            parts += [(f"{name} {level_in(table, at)}".strip(), at, rows) for at in values]
        groups = groups * len(names) + codes
    if level is not None:
        levels, codes = read_levels(table, level)
        limits.check_count(len(parts) * len(levels), limits.MOST_COLUMNS, "quantiles")
        parts = [each for part in parts for each in by_level(part, levels, codes, options)]
        groups = groups * len(levels) + codes
    variables = [read_variable(table, *part, unit) for part in parts]
    of_levels = {at for at in values if level_in(table, at)}
    variables = [each for each in variables if not (each.empty and each.column in of_levels)]
    long = label is not None or level is not None
    return Layout(variables, [*whole, *values], sites, site_of, groups, long)


def _rows_by(codes: Ints) -> list[Ints]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _take_site(table: FileTable, free: list[int], given: str | None) -> int | None:
    found = [table.find(given, "site_column")] if given else table.named(words.SITE, free)[:1]
    free[:] = [at for at in free if at not in found]
    return next(iter(found), None)


def _take_unit(table: FileTable, free: list[int], numeric: list[int]) -> int | None:
    for column in [
        at for at in free if at not in numeric and words.has(table.names[at], words.UNIT)
    ]:
        if table.named(words.UNIT, [column]) or known_unit(table.columns[column][0]):
            free.remove(column)
            return column
    return None


def _chosen(table: FileTable, options: ReadOptions) -> set[int | None]:
    wanted = [options.observed or "", options.value_column or "", options.expert_column or ""]
    wanted += [*options.experts, *options.covariates]
    wanted += [part for name in wanted for part in name.split(",")]
    return {match_name(name, table.names) for name in wanted if name}


def _beside_long(
    table: FileTable, columns: list[int], options: ReadOptions, account: Account
) -> list[int]:
    """A long table's other columns hold observations or covariates, never experts."""
    chosen = _chosen(table, options) | set(table.named(words.OBSERVED | words.LOAD, columns))
    kept = [
        at
        for at in columns
        if at in chosen or is_context(table.names[at]) or words.has(table.names[at], words.ACTUAL)
    ]
    if others := [at for at in columns if at not in kept]:
        table.ignore(others, "the table is long", account)
    return kept


def _numeric(
    table: FileTable, free: list[int], options: ReadOptions, account: Account
) -> list[int]:
    named = _chosen(table, options) | set(table.named(words.OBSERVED, free))
    for column in [at for at in free if not table.names[at]]:
        if not "".join(table.columns[column]).strip():
            free.remove(column)
    numeric = [
        at
        for at in free
        if at in named or at in table.values or is_numeric(table.columns[at], options.missing)
    ]
    counters = find_counters(table, numeric, named, account)
    free[:], numeric = ([at for at in each if at not in counters] for each in (free, numeric))
    for column in numeric:
        if not table.names[column]:
            detail = f"Column {column + 1} holds numbers but has no name. Name it or remove it."
            raise InvalidInput("unnamed_column", detail, "file")
    return numeric
