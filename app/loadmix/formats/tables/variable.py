"""The values that go by one name: a whole column, or some rows of a long table's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed, shown
from loadmix.formats.spelling.numbers import is_missing, unit_in_cells
from loadmix.formats.spelling.units import known_unit, stated_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.table import FileTable


class Variable(NamedTuple):
    name: str
    column: int
    rows: Ints | None  # None for all
    unit: str | None
    empty: bool


def read_variable(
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
