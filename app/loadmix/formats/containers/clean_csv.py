"""A short cut for clean CSV, whose numbers NumPy reads without making a string of each."""

import csv
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from loadmix.formats import limits
from loadmix.formats.cells import CleanCells, LazyColumn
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
    columns: list[Sequence[str]] = [
        LazyColumn(lines, partial(_cell, at)) for at in range(len(names))
    ]
    return CleanCells(names, columns, dict(zip(numeric, values.T.copy(), strict=True)), ",")


def _cell(rank: int, line: str) -> str:
    return line.split(",", rank + 1)[rank]
