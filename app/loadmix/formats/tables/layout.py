"""Wide or long: which columns hold values, and which say whose they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import POINT, coded
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_numeric
from loadmix.formats.spelling.quantiles import quantile_name, read_level_cell, read_level_name
from loadmix.formats.spelling.units import known_unit, without_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.counters import find_counters
from loadmix.formats.tables.name_columns import read_names, read_sites
from loadmix.formats.tables.table import FileTable, match_name
from loadmix.formats.tables.variable import Variable, read_variable

_Part = tuple[str, int, Ints | None]  # a variable's name, column and rows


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
    level = _take_level(table, free, times)
    numeric = _numeric(table, free, options, account)
    unit = _take_unit(table, free, numeric)
    keys = [*times, *(at for at in (site, level) if at is not None)]
    label, values = _long_columns(table, keys, free, numeric, options, experts)
    if text := [at for at in free if at not in numeric and at != label and at not in values]:
        table.ignore(text, "they hold text", account)
    sites, site_of = read_sites(table, site, times, sites, account)
    whole = [at for at in numeric if at != label and at not in values]
    if label is not None:
        whole = _beside_long(table, whole, options, account)
    parts: list[_Part] = [(table.names[at], at, None) for at in whole]
    groups = site_of
    if label is not None:
        if table.row_word != POINT:
            named, valued = shown(table.names[label]), listed([table.names[at] for at in values])
            account.say(f"Long table: names in {named}, values in {valued}")
        names, codes = read_names(table, label, keys, account)
        limits.check_count(len(names) * len(values), limits.MOST_COLUMNS, "names of experts")
        for name, rows in zip(names, _rows_by(codes), strict=True):
            parts += [(f"{name} {_level_in(table, at)}".strip(), at, rows) for at in values]
        groups = groups * len(names) + codes
    if level is not None:
        levels, codes = coded([read_level_cell(cell) or 0.0 for cell in table.columns[level]])
        limits.check_count(len(parts) * len(levels), limits.MOST_COLUMNS, "quantiles")
        parts = [each for part in parts for each in _by_level(part, levels, codes, options)]
        groups = groups * len(levels) + codes
    variables = [read_variable(table, *part, unit) for part in parts]
    variables = [
        each
        for each in variables
        if not (each.empty and _level_in(table, each.column) and label is not None)
    ]
    long = label is not None or level is not None
    return Layout(variables, [*whole, *values], sites, site_of, groups, long)


def _rows_by(codes: Ints) -> list[Ints]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _level_in(table: FileTable, column: int) -> str:
    """Beside a long table's names, 'P10' or 'value_p10' holds that quantile of each of them."""
    found = read_level_name(table.names[column])
    if not found or words.key(found.stem) not in words.VALUE | {""}:
        return ""
    return without_unit(table.names[column]).replace(found.stem, "", 1).strip(" _-")


def _by_level(part: _Part, levels: list[float], codes: Ints, options: ReadOptions) -> list[_Part]:
    name, column, rows = part
    if (
        is_context(name)
        or words.names_observed(name)
        or match_name(options.observed or "", [name]) == 0
    ):
        return [part]
    rows, name = np.arange(len(codes)) if rows is None else rows, without_unit(name)
    return [
        (
            quantile_name(name, levels[code]) if levels[code] else name,
            column,
            rows[codes[rows] == code],
        )
        for code in np.unique(codes[rows]).tolist()
    ]


def _take_level(table: FileTable, free: list[int], times: list[int]) -> int | None:
    """A column such as `quantile`, which gives the level of each row."""
    for column in table.named(words.LEVEL, free):
        cells = set(table.columns[column])
        levels = set(map(read_level_cell, cells)) if len(cells) < 200 else {None}
        sure = words.key(table.names[column]).startswith(("quantil", "percentil"))
        if None not in levels and any(levels) and (sure or _times_repeat(table, times)):
            free.remove(column)
            return column
    return None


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


def _long_columns(
    table: FileTable,
    keys: list[int],
    free: list[int],
    numeric: list[int],
    options: ReadOptions,
    experts: bool,
) -> tuple[int | None, list[int]]:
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
    repeats = not (sure and labels) and bool(text or numbered) and _times_repeat(table, keys)
    if repeats:
        labels = labels or numbered or [at for at in text if len(set(table.columns[at])) > 1]
    quantiles = [at for at in numeric if _level_in(table, at) and at not in values]
    quantiles *= len(quantiles) > 1
    taken = labels + quantiles + table.named(words.OBSERVED, numeric)
    plain = [at for at in numeric if at not in taken and not is_context(table.names[at])]
    if not (sure or repeats or (experts and values and len(plain) == 1)):
        return None, []
    values = values or plain
    if len(labels) == 1 and (len(values) == 1 or (quantiles and not values)) and labels != values:
        return labels[0], values + quantiles
    if sure or (repeats and labels and len(values) == 1):
        detail = (
            f"Cannot tell the names and the values of this long table. Columns found: "
            f"{listed(table.names)}. Give {option('expert_column', 'NAME')} and "
            f"{option('value_column', 'NAME')}."
        )
        raise InvalidInput("ambiguous_columns", detail, "expert_column")
    return None, []


def _times_repeat(table: FileTable, times: list[int]) -> bool:
    """More often than sites and clock changes explain."""
    keys = [*times, *table.named(words.SITE, range(len(table.names)))]
    distinct = len(set(zip(*(table.columns[at] for at in keys), strict=True)))
    return distinct < 0.8 * len(table.numbers)
