"""A short cut for clean CSV, whose numbers are read without making a string of each."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from pydantic_core import from_json

from loadmix.arrays import Floats
from loadmix.formats import limits
from loadmix.formats.cells import CleanCells, LazyColumn
from loadmix.formats.spelling.numbers import is_number

_CELLS_AT_A_TIME = 20_000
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
    lines = body.split("\n")
    limits.check_shape(len(lines), len(names))
    if any(line.count(",") != len(names) - 1 for line in lines):
        return None
    numeric = [at for at, cell in enumerate(lines[0].split(",")) if not cell or is_number(cell)]
    if not numeric or numeric[0] == 0:
        return None
    step = max(_CELLS_AT_A_TIME // len(names), 1)
    try:
        parts = [_numbers(lines[at : at + step], numeric) for at in range(0, len(lines), step)]
    except ValueError:
        return None
    values = np.concatenate(parts).T.copy()
    columns: list[Sequence[str]] = [
        LazyColumn(lines, partial(_cell, at)) for at in range(len(names))
    ]
    return CleanCells(names, columns, dict(zip(numeric, values, strict=True)), ",")


def _numbers(lines: list[str], numeric: list[int]) -> Floats:
    """As a rule they are spelled as in JSON, whose parser is three times as fast as NumPy's."""
    if len(numeric) == lines[0].count(","):
        text = ",".join([line.partition(",")[2] for line in lines])
        if not text.encode().translate(None, b"0123456789,.-+eE"):
            with suppress(ValueError, OverflowError):
                numbers = from_json(_filled(f"[0,{text}]", "]"))
                return np.fromiter(numbers, float, len(numbers))[1:].reshape(len(lines), -1)
    filled = _filled("\n".join([*lines, ""]), "\n").split("\n")[:-1]
    return np.loadtxt(filled, delimiter=",", usecols=numeric, comments=None, ndmin=2)


def _filled(text: str, end: str) -> str:
    return text.replace(",,", ",NaN,").replace(",,", ",NaN,").replace(f",{end}", f",NaN{end}")


def _cell(rank: int, line: str) -> str:
    return line.split(",", rank + 1)[rank]
