"""Wide or long: which columns hold values, and which say whose they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats import limits, words
from loadmix.formats.grid import Account, listed, shown
from loadmix.formats.numbers import is_numeric, unit_in_cells
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.table import Table, match_name
from loadmix.formats.time_columns import TimeColumns
from loadmix.formats.units import known_unit, stated_unit

COVARIATE = "covariate:"


class Track(NamedTuple):
    """The values that go by one name: a whole column, or some rows of a long table's."""

    name: str
    column: int
    rows: Ints | None
    unit: str | None
    empty: bool


class Layout(NamedTuple):
    tracks: list[Track]
    numeric: list[int]
    sites: tuple[str, ...]
    site_of: Ints  # for each row
    groups: Ints  # for each row, its site and its expert as one number
    long: bool


def find_layout(
    table: Table, times: TimeColumns, sites: tuple[str, ...], options: ReadOptions, account: Account
) -> Layout:
    free = [at for at in range(len(table.names)) if at not in (*times.used, *times.spare)]
    site = _take(table, free, options.site_column, "site_column", words.SITE)
    unit = _take(table, free, None, "file_unit", words.UNIT)
    numeric = _numeric(table, free, options, account)
    label, value = _long_columns(table, times, free, numeric, options)
    if text := [at for at in free if at not in numeric and at not in (label, value)]:
        table.ignore(text, "they hold text", account)
    sites, site_of = _sites(table, site, sites)
    whole = [at for at in numeric if at not in (label, value)]
    tracks = [_track(table, table.names[at], at, None, unit) for at in whole]
    groups = site_of
    if label is not None and value is not None:
        account.say(
            f"Long table: names in {shown(table.names[label])}, values in {shown(table.names[value])}"
        )
        names, codes = _codes(table, label)
        limits.check_count(len(names), limits.MOST_COLUMNS, "names of experts")
        by_name = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        tracks += [
            _track(table, *each, unit)
            for each in zip(names, [value] * len(names), by_name, strict=True)
        ]
        groups, whole = site_of * len(names) + codes, [*whole, value]
    return Layout(tracks, whole, sites, site_of, groups, label is not None)


def _take(
    table: Table, free: list[int], given: str | None, name: str, names: frozenset[str]
) -> int | None:
    found = [table.find(given, name)] if given else table.named(names, free)[:1]
    for column in found:
        if column in free:
            free.remove(column)
        return column
    return None


def _numeric(table: Table, free: list[int], options: ReadOptions, account: Account) -> list[int]:
    wanted = [options.observed or "", *options.experts, *options.covariates]
    wanted += [part for name in wanted for part in name.split(",")]
    named = {match_name(name, table.names) for name in wanted if name}
    named |= set(table.named(words.OBSERVED, free))
    counters = [at for at in free if at not in named and _is_counter(table, at)]
    if counters:
        account.say(f"Not values: {listed([table.names[at] for at in counters])}")
        free[:] = [at for at in free if at not in counters]
    for column in [at for at in free if not table.names[at]]:
        if not "".join(table.columns[column]).strip():
            free.remove(column)
    numeric = [at for at in free if at in named or is_numeric(table.columns[at], options.missing)]
    for column in numeric:
        if not table.names[column]:
            detail = f"Column {column + 1} holds numbers but has no name. Name it or remove it."
            raise InvalidInput("unnamed_column", detail, "file")
    return numeric


def _is_counter(table: Table, column: int) -> bool:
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
    table: Table, times: TimeColumns, free: list[int], numeric: list[int], options: ReadOptions
) -> tuple[int | None, int | None]:
    text = [at for at in free if at not in numeric]
    labels = table.named(words.EXPERT, text) or table.named(words.LABEL, text)
    values = table.named(words.VALUE, free)
    repeats = _times_repeat(table, times)
    if repeats:
        labels = labels or table.named(words.LABEL, free)
        labels = labels or [at for at in text if len(set(table.columns[at])) > 1]
    if options.expert_column:
        labels = [table.find(options.expert_column, "expert_column")]
    others = [at for at in numeric if at not in labels and not is_covariate(table.names[at])]
    if options.value_column:
        values = [table.find(options.value_column, "value_column")]
    plain = [at for at in others if not table.named(words.OBSERVED, [at])]
    asked = bool(options.expert_column or options.value_column or table.named(words.EXPERT, text))
    if not asked and not repeats and not (values and len(plain) == 1):
        return None, None
    values = values or plain
    if len(labels) == 1 and len(values) == 1 and labels != values:
        return labels[0], values[0]
    if asked or (labels and len(values) == 1):
        detail = (
            f"Cannot tell the names and the values of this long table. Columns found: "
            f"{listed(table.names)}. Give {option('expert_column', 'NAME')} and "
            f"{option('value_column', 'NAME')}."
        )
        raise InvalidInput("ambiguous_columns", detail, "expert_column")
    return None, None


def _times_repeat(table: Table, times: TimeColumns) -> bool:
    """More often than sites and clock changes explain."""
    keys = [*times.used, *table.named(words.SITE, range(len(table.names)))]
    distinct = len(set(zip(*(table.columns[at] for at in keys), strict=True)))
    return distinct < 0.8 * len(table.numbers)


def is_covariate(name: str) -> bool:
    return name.lower().startswith(COVARIATE)


def _codes(table: Table, column: int) -> tuple[list[str], Ints]:
    """A column's distinct names, in order of appearance, and each row's."""
    cells, ranks, codes = table.columns[column], dict[str, int](), dict[str, int]()
    for cell in dict.fromkeys(cells):
        if not (name := words.clean_name(cell)):
            detail = f"{table.place(cells.index(cell), column)} is empty. Give the row a name."
            raise InvalidInput("missing_name", detail, table.names[column])
        codes[cell] = ranks.setdefault(name, len(ranks))
    return list(ranks), np.array([codes[cell] for cell in cells], dtype=np.int64)


def _sites(
    table: Table, column: int | None, known: tuple[str, ...]
) -> tuple[tuple[str, ...], Ints]:
    if column is None:
        if known:
            detail = (
                f"The series has sites, and no column names them. Columns found: "
                f"{listed(table.names)}. Call it site, or give {option('site_column', 'NAME')}."
            )
            raise InvalidInput("missing_site", detail, "site_column")
        return (), np.zeros(len(table.numbers), dtype=np.int64)
    names, codes = _codes(table, column)
    ranks = {name: rank for rank, name in enumerate(known or sorted(names))}
    for code, name in enumerate(names):
        if name not in ranks:
            place = table.place(int(np.argmax(codes == code)), column)
            detail = f"{place}: {shown(name)} is not a site. The sites are {listed(known)}."
            raise InvalidInput("unknown_site", detail, "site")
    return tuple(ranks), np.array([ranks[name] for name in names], dtype=np.int64)[codes]


def _track(table: Table, name: str, column: int, rows: Ints | None, units: int | None) -> Track:
    cells = _cells(table, column, rows)
    unit = stated_unit(name) or stated_unit(table.names[column]) or unit_in_cells(cells)
    if unit is None and units is not None:
        stated = {known_unit(cell) or cell.strip() for cell in set(_cells(table, units, rows))}
        if len(stated - {""}) > 1 and not is_covariate(name):
            detail = f"{shown(name)} comes in several units: {listed(sorted(stated))}. Use one."
            raise InvalidInput("mixed_units", detail, "unit")
        unit = max(stated) or None
    return Track(name, column, rows, unit or table.units.get(column), not any(cells))


def _cells(table: Table, column: int, rows: Ints | None) -> Sequence[str]:
    cells = table.columns[column]
    return cells if rows is None else [cells[row] for row in rows.tolist()]
