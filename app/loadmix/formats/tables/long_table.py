"""Long tables: the columns that name each row's expert and give its quantile's level."""

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.quantiles import quantile_name, read_level_cell, read_level_name
from loadmix.formats.spelling.units import without_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.table import FileTable, match_name

VariableRows = tuple[str, int, Ints | None]  # a variable's name, column and rows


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
        labels = labels or numbered or [at for at in text if len(set(table.columns[at])) > 1]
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
    """A column such as `quantile`, which gives the level of each row."""
    for column in table.named(words.LEVEL, free):
        cells = set(table.columns[column])
        levels = set(map(read_level_cell, cells)) if len(cells) < 200 else {None}
        sure = words.key(table.names[column]).startswith(("quantil", "percentil"))
        if None not in levels and any(levels) and (sure or _times_repeat(table, times)):
            free.remove(column)
            return column
    return None


def _times_repeat(table: FileTable, times: list[int]) -> bool:
    """More often than sites and clock changes explain."""
    keys = [*times, *table.named(words.SITE, range(len(table.names)))]
    distinct = len(set(zip(*(table.columns[at] for at in keys), strict=True)))
    return distinct < 0.8 * len(table.numbers)
