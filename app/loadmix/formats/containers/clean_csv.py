"""A short cut for clean CSV, whose numbers NumPy reads without making a string of each."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from loadmix.formats import limits
from loadmix.formats.cells import CleanCells
from loadmix.formats.spelling.numbers import is_number

_UNDATED_LINE = re.compile(r"\n(?!\d{4}-\d\d-\d\d)")


def read_clean(text: str) -> CleanCells | None:
    """None unless there is one header, then rows of one width: an ISO date and unquoted cells."""
    header, _, body = (text.replace("\r\n", "\n") if "\r" in text else text).partition("\n")
    body = body.rstrip("\n")
    if '"' in body or "\r" in body or "\r" in header or _UNDATED_LINE.search("\n" + body):
        return None
    try:
        names = next(csv.reader([header], skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    if len(names) < 2 or not all(map(str.strip, names[1:])) or re.match(r"\W*\d|#", header):
        return None
    limits.check_shape(body.count("\n") + 1, len(names))
    lines = body.split("\n")
    if any(line.count(",") != len(names) - 1 for line in lines):
        return None
    numeric = [at for at, cell in enumerate(lines[0].split(",")) if not cell or is_number(cell)]
    if not numeric or numeric[0] == 0:
        return None
    filled = (body + "\n").replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
    try:
        values = np.loadtxt(
            filled.split("\n")[:-1], delimiter=",", usecols=numeric, comments=None, ndmin=2
        )
    except ValueError:
        return None
    columns: list[Sequence[str]] = [_Column(lines, at) for at in range(len(names))]
    return CleanCells(names, columns, dict(zip(numeric, values.T.copy(), strict=True)))


class _Column(Sequence[str]):
    """Cells that are cut from their lines only when they are asked for."""

    def __init__(self, lines: list[str], rank: int) -> None:
        self.lines, self.rank = lines, rank

    def _cut(self, lines: list[str]) -> list[str]:
        rank = self.rank
        return [line.split(",", rank + 1)[rank] for line in lines]

    @cached_property
    def _cells(self) -> list[str]:
        return self._cut(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        return self._cut(self.lines[at]) if isinstance(at, slice) else self._cells[at]
