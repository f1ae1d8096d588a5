"""A short cut for clean CSV, whose numbers are read without making a string of each."""

import csv
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from loadmix.arrays import Floats
from loadmix.formats import limits
from loadmix.formats.cells import CleanCells, LazyColumn
from loadmix.formats.spelling.numbers import is_number

_UNDATED_LINE = re.compile(r"\n(?!\d{4}-\d\d-\d\d)")
_TIMES_AND_INTEGERS = re.compile(r"[0-9,\n:TZ +-]*")
_NO_INTEGER = np.iinfo(np.int64).min  # stands for an empty cell, since no integer is NaN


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
    lines = body.split("\n")
    limits.check_shape(len(lines), len(names))
    if any(line.count(",") != len(names) - 1 for line in lines):
        return None
    numeric = [at for at, cell in enumerate(lines[0].split(",")) if not cell or is_number(cell)]
    if not numeric or numeric[0] == 0:
        return None
    try:
        values = _numbers(body, numeric).T.copy()
    except ValueError:
        return None
    columns: list[Sequence[str]] = [
        LazyColumn(lines, partial(_cell, at)) for at in range(len(names))
    ]
    return CleanCells(names, columns, dict(zip(numeric, values, strict=True)), ",")


def _numbers(body: str, columns: list[int]) -> Floats:
    """Loads are often whole numbers, which NumPy reads five times as fast as floats."""
    load = partial(np.loadtxt, delimiter=",", usecols=columns, comments=None, ndmin=2)
    if not _TIMES_AND_INTEGERS.fullmatch(body):
        return load(_filled_lines(body, "nan"), dtype=np.float64)
    integers = load(_filled_lines(body, str(_NO_INTEGER)), dtype=np.int64)
    return np.where(integers == _NO_INTEGER, np.nan, integers)


def _filled_lines(body: str, filler: str) -> list[str]:
    """NumPy reads no empty cell. A pass fills only every other one of a run, so there are two."""
    body = body.replace(",,", f",{filler},").replace(",,", f",{filler},")
    return f"{body}\n".replace(",\n", f",{filler}\n").split("\n")[:-1]


def _cell(rank: int, line: str) -> str:
    return line.split(",", rank + 1)[rank]
