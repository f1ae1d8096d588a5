"""Columns of text to numbers: missing values, decimal marks and thousands."""

from collections.abc import Iterable, Sequence
from itertools import islice
from math import nan

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.cells import Number
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.numbers import (
    EITHER_MARK,
    GRAMMAR,
    decimal_mark,
    is_missing,
    tidy,
    unit_in_cells,
)
from loadmix.formats.tables.table import FileTable

_PLAIN = str.maketrans("", "", "0123456789.-+eE")
_MARKS = {"point": ".", "comma": ","}


class NumberReader:
    """Reads a table's columns. One that leaves its decimal mark open follows the others."""

    def __init__(self, table: FileTable, numeric: Sequence[int], options: ReadOptions) -> None:
        self.table, self.numeric, self.options = table, numeric, options
        self.marks_seen: set[str] = set()
        self._shown: dict[int, str | None] = {}

    def read(self, column: int) -> Floats:
        values = self._plain(column)
        if values is None:
            values = self._spelled(column)
        for marker in self.options.missing:
            if GRAMMAR["."].fullmatch(marker) and not marker.translate(_PLAIN):
                values[values == float(marker)] = nan
        for row in np.flatnonzero(np.abs(values) > LARGEST_VALUE)[:1]:
            raise self._refusal(column, row, f"is beyond {LARGEST_VALUE:g}", "value_out_of_range")
        return values

    def _plain(self, column: int) -> Floats | None:
        if column in self.table.values:
            return self.table.values[column]
        cells = self.table.columns[column]
        joined = "".join(cells)
        if (
            "." not in joined
            and set(joined.translate(_PLAIN)) == {","}
            and self._mark(column) == ","
        ):
            cells = [cell.replace(",", ".") for cell in cells]
        elif joined.translate(_PLAIN) or ("." in joined and self._mark(column) != "."):
            return None
        try:
            return np.array([float(cell) if cell else nan for cell in cells], dtype=np.float64)
        except ValueError:
            return None

    def _spelled(self, column: int) -> Floats:
        cells, mark = self.table.columns[column], self._mark(column)
        unit, known = unit_in_cells(cells), dict[str, float]()
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if type(cell) is Number:
                value = self._value(cell, ".", None)
            elif (value := known.get(cell)) is None:
                value = self._value(cell, mark, unit)
            if value is None:
                raise self._refusal(column, row, "is not a number", "not_a_number")
            if type(cell) is not Number:
                known[cell] = value
            values[row] = value
        return values

    def _value(self, cell: str, mark: str, unit: str | None) -> float | None:
        text = tidy(cell, unit)
        match = GRAMMAR[mark].fullmatch(text)
        if not match or self.options.missing:
            if is_missing(cell, self.options.missing):
                return nan
            if not match:
                return None
        return float((text.replace(match[1], "") if match[1] else text).replace(",", "."))

    def _mark(self, column: int) -> str:
        mark = _MARKS.get(self.options.decimal or "") or self._shown_by(column)
        if mark is None:
            row = next(
                (row for row, text in self._marked(column) if EITHER_MARK.fullmatch(text)), None
            )
            if row is None:
                return "."
            mark = self._mark_of_file(column, row)
        self.marks_seen.add(mark)
        return mark

    def _mark_of_file(self, column: int, row: int) -> str:
        marks = {mark for other in self.numeric if (mark := self._shown_by(other))}
        if len(marks) == 1:
            return marks.pop()
        cell = self.table.columns[column][row]
        if self.table.separator == "," and not any("," in text for _, text in self._marked(column)):
            return "."
        detail = (
            f"{self.table.place(row, column)}: {shown(cell)} may have thousands or decimals. "
            f"Give the decimal mark: {option('decimal', 'point')} or {option('decimal', 'comma')}."
        )
        raise InvalidInput("ambiguous_number", detail, "decimal")

    def _marked(self, column: int) -> Iterable[tuple[int, str]]:
        """The cells of text that hold a point or a comma."""
        cells = self.table.columns[column]
        unit = unit_in_cells(cells)
        for row, cell in enumerate(cells):
            if ("." in cell or "," in cell or not cell.isascii()) and type(cell) is not Number:
                yield row, tidy(cell, unit)

    def _shown_by(self, column: int) -> str | None:
        """The mark that most of a column's first telling cells show."""
        if column not in self._shown:
            marks = list(
                islice(filter(None, (decimal_mark(text) for _, text in self._marked(column))), 9)
            )
            self._shown[column] = max(marks, key=marks.count, default=None)
        return self._shown[column]

    def _refusal(self, column: int, row: int, fault: str, code: str) -> InvalidInput:
        cell = self.table.columns[column][row]
        remedy = f"Correct it, empty it, or list it with {option('missing', 'TEXT')}."
        if code == "not_a_number" and decimal_mark(tidy(cell, None)):
            remedy = f"Use one decimal mark throughout, and check {option('decimal', 'MARK')}."
        detail = f"{self.table.place(row, column)}: {shown(cell)} {fault}. {remedy}"
        return InvalidInput(code, detail, self.table.names[column])
