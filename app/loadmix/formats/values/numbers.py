"""Columns of text to numbers: missing values, decimal marks and thousands."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from math import nan
from typing import TYPE_CHECKING

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.errors import InvalidInput
from loadmix.formats.containers.cells import Number, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.values.units import known_unit

if TYPE_CHECKING:
    from loadmix.formats.tables.table import Table

MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "nd", "n.d.", "n/d", "na", "n/a", "n.a.", "n/e", "nan"}
    | {"null", "none", "<na>", "\\n", "#n/a", "#nv", "#n/d"}
)
_NUMERIC = re.compile(
    r"[-+\u2212(€$£]{0,2} ?(?:[.,]?\d[\d.,'’\s]{0,400}(?:e[-+]?\d+)?|inf|infinity)[-)]?"
    r" ?(?:[kmgt]?wh?|[%€$£])?",
    re.IGNORECASE,
)
_SIGN = r"[-+]?"
_GRAMMAR = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}([{other}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE]{_SIGN}\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}")
_PLAIN = str.maketrans("", "", "0123456789.-+eE")
_SIGNS = str.maketrans("\u2212\u2013’", "--'")
_UNIT = re.compile(r"(?<=[\d ])[kmgt]?wh?$", re.IGNORECASE)
_MARKS = {"point": ".", "comma": ","}


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip()) is not None


def is_missing(cell: str, more: Iterable[str] = ()) -> bool:
    text = cell.strip().casefold()
    return text in MISSING or any(text == each.strip().casefold() for each in more)


def is_numeric(cells: Sequence[str], missing: Sequence[str]) -> bool:
    """Whether a column is meant to hold numbers. An empty one is."""
    if all(map(is_number, cells[:: len(cells) // 8 + 1])):
        return True
    sample = list(islice((cell for cell in _distinct(cells) if not is_missing(cell, missing)), 300))
    return 3 * sum(map(is_number, sample)) >= len(sample)


def _distinct(cells: Sequence[str]) -> Iterable[str]:
    seen = set()
    for cell in cells:
        if cell not in seen:
            seen.add(cell)
            yield cell


def unit_in_cells(cells: Sequence[str]) -> str | None:
    """The unit typed beside a column's first number."""
    first = next(filter(is_number, filter(None, cells)), "")
    match = _UNIT.search(first.strip())
    return known_unit(match[0]) if match else None


class NumberReader:
    """Reads a table's columns. One that leaves its decimal mark open follows the others."""

    def __init__(self, table: "Table", numeric: Sequence[int], options: ReadOptions) -> None:
        self.table, self.numeric, self.options = table, numeric, options
        self.marks_seen: set[str] = set()
        self._shown: dict[int, str | None] = {}

    def read(self, column: int) -> Floats:
        values = self._plain(column)
        if values is None:
            values = self._spelled(column)
        for marker in self.options.missing:
            if _GRAMMAR["."].fullmatch(marker) and not marker.translate(_PLAIN):
                values[values == float(marker)] = nan
        for row in np.flatnonzero(np.abs(values) > LARGEST_VALUE)[:1]:
            raise self._refusal(column, row, f"is beyond {LARGEST_VALUE:g}", "value_out_of_range")
        return values

    def _plain(self, column: int) -> Floats | None:
        if column in self.table.values:
            return self.table.values[column]
        cells = self.table.columns[column]
        joined = "".join(cells)
        if joined.translate(_PLAIN) or ("." in joined and self._mark(column) != "."):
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
        text = _tidy(cell, unit)
        match = _GRAMMAR[mark].fullmatch(text)
        if not match or self.options.missing:
            if is_missing(cell, self.options.missing):
                return nan
            if not match:
                return None
        return float((text.replace(match[1], "") if match[1] else text).replace(",", "."))

    def _mark(self, column: int) -> str:
        mark = _MARKS.get(self.options.decimal or "") or self._shown_by(column)
        if mark is None:
            row = next((row for row, text in self._marked(column) if _EITHER.fullmatch(text)), None)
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
                yield row, _tidy(cell, unit)

    def _shown_by(self, column: int) -> str | None:
        """The mark that most of a column's first telling cells show."""
        if column not in self._shown:
            marks = list(
                islice(filter(None, (_tells(text) for _, text in self._marked(column))), 9)
            )
            self._shown[column] = max(marks, key=marks.count, default=None)
        return self._shown[column]

    def _refusal(self, column: int, row: int, fault: str, code: str) -> InvalidInput:
        cell = self.table.columns[column][row]
        remedy = f"Correct it, empty it, or list it with {option('missing', 'TEXT')}."
        if code == "not_a_number" and _tells(_tidy(cell, None)):
            remedy = f"Use one decimal mark throughout, and check {option('decimal', 'MARK')}."
        detail = f"{self.table.place(row, column)}: {shown(cell)} {fault}. {remedy}"
        return InvalidInput(code, detail, self.table.names[column])


def _tells(text: str) -> str | None:
    marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def _tidy(cell: str, unit: str | None) -> str:
    if not cell.isascii() and not any(unicodedata.category(sign) == "No" for sign in cell):
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = cell.strip()
    if unit and (match := _UNIT.search(text)) and known_unit(match[0]) == unit:
        text = text[: match.start()].rstrip()
    if text.endswith("-") and len(text) > 1:
        return "-" + text[:-1]
    return "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text
