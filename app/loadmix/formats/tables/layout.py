"""Wide or long: which columns hold values, and which say whose they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import POINT
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_missing, is_numeric, unit_in_cells
from loadmix.formats.spelling.units import known_unit, stated_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.name_columns import read_names, read_sites
from loadmix.formats.tables.table import FileTable, match_name


class Variable(NamedTuple):
    """The values that go by one name: a whole column, or some rows of a long table's."""

    name: str
    column: int
    rows: Ints | None
    unit: str | None
    empty: bool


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
    numeric = _numeric(table, free, options, account)
    unit = _take_unit(table, free, numeric)
    label, value = _long_columns(table, times, free, numeric, options, experts)
    if text := [at for at in free if at not in numeric and at not in (label, value)]:
        table.ignore(text, "they hold text", account)
    sites, site_of = read_sites(table, site, times, sites, account)
    whole = [at for at in numeric if at not in (label, value)]
    if label is not None:
        whole = _beside_long(table, whole, options, account)
    variables = [_variable(table, table.names[at], at, None, unit) for at in whole]
    groups = site_of
    if label is not None and value is not None:
        named, valued = shown(table.names[label]), shown(table.names[value])
        if table.row_word != POINT:
            account.say(f"Long table: names in {named}, values in {valued}")
        keys = times if site is None else [*times, site]
        names, codes = read_names(table, label, keys, account)
        limits.check_count(len(names), limits.MOST_COLUMNS, "names of experts")
        by_name = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        variables += [
            _variable(table, *each, unit)
            for each in zip(names, [value] * len(names), by_name, strict=True)
        ]
        groups, whole = site_of * len(names) + codes, [*whole, value]
    return Layout(variables, whole, sites, site_of, groups, label is not None)


def _take_site(table: FileTable, free: list[int], given: str | None) -> int | None:
    found = [table.find(given, "site_column")] if given else table.named(words.SITE, free)[:1]
    free[:] = [at for at in free if at not in found]
    return next(iter(found), None)


def _take_unit(table: FileTable, free: list[int], numeric: list[int]) -> int | None:
    for column in table.named(words.UNIT, free):
        if column not in numeric:
            free.remove(column)
            return column
    return None


def _chosen(table: FileTable, options: ReadOptions) -> set[int | None]:
    wanted = [options.observed or "", *options.experts, *options.covariates]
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
    counters = [at for at in free if at not in named and _is_counter(table, at)]
    if counters:
        account.say(f"Not values: {listed([table.names[at] for at in counters])}")
        free[:] = [at for at in free if at not in counters]
    for column in [at for at in free if not table.names[at]]:
        if not "".join(table.columns[column]).strip():
            free.remove(column)
    named |= table.values.keys()
    numeric = [at for at in free if at in named or is_numeric(table.columns[at], options.missing)]
    for column in numeric:
        if not table.names[column]:
            detail = f"Column {column + 1} holds numbers but has no name. Name it or remove it."
            raise InvalidInput("unnamed_column", detail, "file")
    return numeric


def _is_counter(table: FileTable, column: int) -> bool:
    """Row numbers, and parts of the date that repeat the time column."""
    key, cells = words.key(table.names[column]), table.columns[column]
    if key not in words.INDEX | words.CALENDAR or not all(map(str.isdecimal, cells)):
        return False
    if max(map(len, cells)) > 9:
        return False
    numbers = np.array(list(map(int, cells)))
    if key in words.CALENDAR:
        return bool(numbers.max() <= (2100 if key in words.YEAR else 366))
    return key in ("", "unnamed 0", "index") or (
        len(cells) > 2 and bool((np.diff(numbers) == 1).all())
    )


def _long_columns(
    table: FileTable,
    times: list[int],
    free: list[int],
    numeric: list[int],
    options: ReadOptions,
    experts: bool,
) -> tuple[int | None, int | None]:
    """The columns of names and of values, if the table is long."""
    text = [at for at in free if at not in numeric]
    values = table.named(words.VALUE, free)
    if options.value_column:
        values = [table.find(options.value_column, "value_column")]
    labels = table.named(words.EXPERT, free if values else text)
    if options.expert_column:
        labels = [table.find(options.expert_column, "expert_column")]
    sure = bool(labels or options.value_column)
    labels = labels or table.named(words.LABEL, text)
    numbered = table.named(words.LABEL, numeric) if values else []
    repeats = not (sure and labels) and bool(text or numbered) and _times_repeat(table, times)
    if repeats:
        labels = labels or numbered or [at for at in text if len(set(table.columns[at])) > 1]
    observed = table.named(words.OBSERVED, numeric)
    plain = [
        at for at in numeric if at not in labels + observed and not is_context(table.names[at])
    ]
    if not (sure or repeats or (experts and values and len(plain) == 1)):
        return None, None
    values = values or plain
    if len(labels) == 1 and len(values) == 1 and labels != values:
        return labels[0], values[0]
    if sure or (repeats and labels and len(values) == 1):
        detail = (
            f"Cannot tell the names and the values of this long table. Columns found: "
            f"{listed(table.names)}. Give {option('expert_column', 'NAME')} and "
            f"{option('value_column', 'NAME')}."
        )
        raise InvalidInput("ambiguous_columns", detail, "expert_column")
    return None, None


def _times_repeat(table: FileTable, times: list[int]) -> bool:
    """More often than sites and clock changes explain."""
    keys = [*times, *table.named(words.SITE, range(len(table.names)))]
    distinct = len(set(zip(*(table.columns[at] for at in keys), strict=True)))
    return distinct < 0.8 * len(table.numbers)


def _variable(
    table: FileTable, name: str, column: int, rows: Ints | None, units: int | None
) -> Variable:
    unit = stated_unit(name) or stated_unit(table.names[column])
    if column in table.values:
        empty = bool(np.isnan(table.values[column][slice(None) if rows is None else rows]).all())
    else:
        cells = _cells(table, column, rows)
        unit, empty = unit or unit_in_cells(cells), all(map(is_missing, cells))
    if unit is None and units is not None:
        stated = {known_unit(cell) or cell.strip() for cell in set(_cells(table, units, rows))}
        if len(stated - {""}) > 1 and not is_context(name):
            detail = f"{shown(name)} comes in several units: {listed(sorted(stated))}. Use one."
            raise InvalidInput("mixed_units", detail, "unit")
        unit = max(stated) or None
    return Variable(name, column, rows, unit or table.units.get(column), empty)


def _cells(table: FileTable, column: int, rows: Ints | None) -> Sequence[str]:
    cells = table.columns[column]
    return cells if rows is None else [cells[row] for row in rows.tolist()]
