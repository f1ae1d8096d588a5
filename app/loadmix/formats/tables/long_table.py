"""Long tables: the columns that name each row's expert and give its quantile's level."""

from collections.abc import Sequence

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed
from loadmix.formats.cells import coded
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.quantiles import quantile_name, read_level_cell, read_level_name
from loadmix.formats.spelling.units import without_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.table import FileTable, match_name

VariableRows = tuple[str, int, Ints | None]  # a variable's name, column and rows

_BESIDE_LEVEL = frozenset({"cumulative", "cum", "non", "of", "forecast"})


def long_columns(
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
        labels = labels or numbered or [at for at in text if _may_name_experts(table, keys, at)]
        labels = [at for at in labels if words.has(table.names[at], words.LABEL)] or labels
    quantiles = [at for at in numeric if level_in(table, at) and at not in values]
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


def level_in(table: FileTable, column: int) -> str:
    """Beside a long table's names, 'P10' or 'value_p10' holds that quantile of each of them."""
    found = read_level_name(table.names[column])
    if not found or words.key(found.stem) not in words.VALUE | {""}:
        return ""
    return without_unit(table.names[column]).replace(found.stem, "", 1).strip(" _-")


def by_level(
    part: VariableRows, levels: list[float], codes: Ints, options: ReadOptions
) -> list[VariableRows]:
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


def take_level(table: FileTable, free: list[int], times: list[int]) -> int | None:
    """A column such as `quantile` or `cumulative_probability`, which gives each row's level."""
    for column in free:
        parts = set(words.spaced(name := table.names[column]).split())
        if not parts & words.LEVEL or parts - words.LEVEL - _BESIDE_LEVEL:
            continue
        cells = set(table.columns[column])
        levels = set(map(read_level_cell, cells)) if len(cells) < 200 else {None}
        sure = words.key(name).startswith(("quantil", "percentil"))
        if None not in levels and any(levels) and (sure or _tells_apart(table, times, column)):
            free.remove(column)
            return column
    return None


def read_levels(table: FileTable, column: int) -> tuple[list[float], Ints]:
    """The levels in a column, with 0 for the plain forecast, and each row's rank among them."""
    name, (cells, codes) = table.names[column], coded(table.columns[column])
    exceeded = words.has(name, words.EXCEEDANCE) and not words.has(name, frozenset({"non"}))
    levels, merged = coded([read_level_cell(cell, exceeded) or 0.0 for cell in cells])
    return levels, merged[codes]


def _tells_apart(table: FileTable, times: list[int], column: int) -> bool:
    """Whether each slot has rows of several levels, unlike a probability of rain."""
    return _count_keys(table, times) < 0.8 * _count_keys(table, [*times, column])


def _may_name_experts(table: FileTable, keys: list[int], column: int) -> bool:
    """Runs repeat the times by themselves. A remark then differs from row to row within a run."""
    cells, runs = table.columns[column], table.runs
    if runs is None or _times_repeat(table, keys, runs):
        return len(set(cells)) > 1
    return len(set(cells)) > 1 and len(set(zip(runs, cells, strict=True))) == len(set(runs))


def _times_repeat(table: FileTable, times: list[int], *more: Sequence[str]) -> bool:
    """More often than sites and clock changes explain."""
    return _count_keys(table, times, *more) < 0.8 * len(table.numbers)


def _count_keys(table: FileTable, columns: list[int], *more: Sequence[str]) -> int:
    keys = [*columns, *table.named(words.SITE, range(len(table.names)))]
    return len(set(zip(*(table.columns[at] for at in keys), *more, strict=True)))
