"""The spellings of numbers and of missing values."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

from loadmix.formats.spelling.units import known_unit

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
GRAMMAR = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}([{other}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE]{_SIGN}\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
EITHER_MARK = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}")
_SIGNS = str.maketrans("\u2212\u2013’", "--'")
_UNIT = re.compile(r"(?<=[\d ])[kmgt]?wh?$", re.IGNORECASE)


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


def decimal_mark(text: str) -> str | None:
    marks = [mark for mark, grammar in GRAMMAR.items() if grammar.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def tidy(cell: str, unit: str | None) -> str:
    if not cell.isascii() and not any(unicodedata.category(sign) == "No" for sign in cell):
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = cell.strip()
    if unit and (match := _UNIT.search(text)) and known_unit(match[0]) == unit:
        text = text[: match.start()].rstrip()
    if text.endswith("-") and len(text) > 1:
        return "-" + text[:-1]
    return "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text
