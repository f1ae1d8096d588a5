"""Workbooks (xlsx, xls, ods) and Parquet files, whose cells have types."""

import marshal
import os
import re
import subprocess
import sys
from array import array
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from loadmix.errors import TooLarge
from loadmix.formats import limits
from loadmix.formats.account import Account, shown, unreadable
from loadmix.formats.cells import Cells, CleanCells, LazyColumn, Number
from loadmix.formats.containers import decoder
from loadmix.formats.containers.entsoe import refuse_entities
from loadmix.formats.containers.sheets import choose_sheet
from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling.times import iso_date
from loadmix.formats.tables.header import SEARCHED_ROWS, holds_table

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_FAILED = re.compile(rb'<c r="(\w+)"[^>]*t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>#(?!N/A)')
_ROW = re.compile(rb'<row r="(\d{1,20})"')
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}  # for the cap


def read_workbook(data: bytes, options: ReadOptions, account: Account) -> Cells | CleanCells:
    sheets = _decode(data, options.sheet)
    read = {name: columns for name, columns in sheets.items() if columns is not None}
    tables = [name for name in read if holds_table(_rows(read[name], SEARCHED_ROWS), options)]
    name = choose_sheet(list(sheets), tables or list(read)[:1], options)
    account.say(f"Workbook, sheet {shown(name)}")
    clean = None if options.header_row else _clean(read[name])
    return clean or Cells(_rows(read[name]))


def read_parquet(data: bytes, account: Account) -> Cells | CleanCells:
    if find_spec("pyarrow") is None:
        raise unreadable("Parquet needs pyarrow: pip install 'loadmix[parquet]', or send CSV.")
    columns = _decode(data, None)[""] or []
    account.say("Parquet")
    return _clean(columns) or Cells(_rows(columns), record="record")


def inspect_workbook(parts: Iterable[bytes], account: Account) -> None:
    """What the decoder would pass over in silence."""
    for part in parts:
        refuse_entities(b"<!ENTITY" in part[:4096])
        if row := _ROW.match(part, max(part.rfind(b"<row "), 0)):
            limits.check_count(int(row[1]), limits.MOST_ROWS, "rows")
        if b"</f>" in part and (cell := _UNCOMPUTED.search(part)):
            account.warn(
                "formula_without_value",
                f"Formulas such as that of cell {shown(cell[1].decode())} were never computed "
                "and count as empty. Open the workbook in a spreadsheet and save it.",
            )
        if b"#" in part and (cell := _FAILED.search(part)):
            detail = f"Cells that hold an error, such as {shown(cell[1].decode())}, count as empty."
            account.warn("formula_without_value", detail)


def _decode(data: bytes, sheet: str | None) -> decoder.Sheets:
    request = (data, sheet, limits.MOST_CELLS, limits.LARGEST_UNPACKED, limits.DECODER_MEMORY)
    try:
        done = subprocess.run(
            [sys.executable, "-P", decoder.__file__],
            input=marshal.dumps(request),
            capture_output=True,
            env=os.environ | _ONE_THREAD,
            timeout=limits.DECODER_SECONDS,
        )
        status = done.returncode
    except subprocess.TimeoutExpired:
        status = decoder.TOO_LARGE
    if status == decoder.LOCKED:
        raise unreadable("The workbook has a password. Save it without one, as xlsx or CSV.")
    if status == decoder.TOO_LARGE or status < 0:  # a signal: it could not allocate
        detail = "The file unpacks to too many cells. Remove stray ones, or split it by period."
        raise TooLarge("file_too_large", detail, "file")
    if status not in (0, decoder.DAMAGED):
        raise RuntimeError(f"The decoder failed: {done.stderr.decode(errors='replace')[-2000:]}")
    sheets: decoder.Sheets = {} if status else marshal.loads(done.stdout)
    if not sheets:
        raise unreadable("The file is damaged, or far too large. Save it again, as xlsx or CSV.")
    return sheets


def _clean(columns: list[decoder.DecodedColumn]) -> CleanCells | None:
    """None unless there is one header, and a date in every row under it."""
    names, bodies = [_text(name) for name, _ in columns], [cells for _, cells in columns]
    if len(names) < 2 or names.count("") > 1 or any(name[:1].isdigit() for name in names):
        return None
    if not any(isinstance(cells, list) and _is_dated(cells) for cells in bodies):
        return None
    texts: list[Sequence[str]] = [LazyColumn(_cells(cells), _text) for cells in bodies]
    limits.check_shape(len(texts[0]), len(names))
    values = {
        at: np.frombuffer(cells).copy()
        for at, cells in enumerate(bodies)
        if isinstance(cells, bytes)
    }
    return CleanCells(names, texts, values)


def _is_dated(cells: list[Any]) -> bool:
    return set(map(type, cells)) == {str} and all(map(iso_date, {cell[:10] for cell in cells}))


def _rows(columns: list[decoder.DecodedColumn], most: int | None = None) -> list[list[str]]:
    texts = ([_text(first), *map(_text, _cells(cells)[:most])] for first, cells in columns)
    return [list(row) if any(row) else [] for row in zip(*texts, strict=True)]


def _cells(cells: bytes | list[float | str]) -> Sequence[float | str]:
    return array("d", cells) if isinstance(cells, bytes) else cells


def _text(cell: float | str) -> str:
    if isinstance(cell, str):
        return cell
    return Number(repr(cell).removesuffix(".0")) if cell == cell else ""
