"""Workbooks (xlsx, xls, ods) and Parquet files, whose cells have types."""

import marshal
import os
import re
import subprocess
import sys
import zipfile
from collections.abc import Sequence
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
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}  # for the cap


def read_workbook(data: bytes, options: ReadOptions, account: Account) -> Cells | CleanCells:
    sheets = _decode(data, options.sheet)
    read = {name: rows for name, rows in sheets.items() if rows is not None}
    tables = [
        name for name, rows in read.items() if holds_table(_texts(rows[:SEARCHED_ROWS]), options)
    ]
    name = choose_sheet(list(sheets), tables or list(read)[:1], options)
    account.say(f"Workbook, sheet {shown(name)}")
    clean = None if options.header_row else _clean(read[name])
    return clean or Cells(_texts(read[name]))


def read_parquet(data: bytes, account: Account) -> Cells | CleanCells:
    if find_spec("pyarrow") is None:
        raise unreadable("Parquet needs pyarrow: pip install 'loadmix[parquet]', or send CSV.")
    rows = _decode(data, None)[""] or []
    account.say("Parquet")
    return _clean(rows) or Cells(_texts(rows), record="record")


def inspect_workbook(archive: zipfile.ZipFile, account: Account) -> None:
    elements = 0
    for member in archive.infolist():
        part = archive.read(member)
        if b"<" not in part[:16]:
            continue
        refuse_entities(b"<!ENTITY" in part)
        elements += part.count(b"<") - part.count(b"</")
        limits.check_count(elements, limits.MOST_ELEMENTS, "XML elements (two for each cell)")
        if row := re.search(rb'<row r="(\d{8,20})"', part):
            limits.check_count(int(row[1]), limits.MOST_ROWS, "rows")
        if b"</f>" in part and (cell := _UNCOMPUTED.search(part)):
            account.warn(
                "formula_without_value",
                f"Formulas such as that of cell {shown(cell[1].decode())} were never computed "
                "and count as empty. Open the workbook in a spreadsheet and save it.",
            )
        if b't="e"' in part and (cell := _FAILED.search(part)):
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


def _clean(rows: decoder.Rows) -> CleanCells | None:
    """None unless there is one header, and a date in every row under it."""
    names = list(map(_text, rows[0])) if len(rows) > 1 else []
    if len(names) < 2 or names.count("") > 1 or any(name[:1].isdigit() for name in names):
        return None
    limits.check_shape(len(rows) - 1, len(names))
    columns = list(zip(*rows[1:], strict=True))
    if not any(map(_is_dated, columns)):
        return None
    words = [set(filter(str.__instancecheck__, column)) for column in columns]
    values = {
        at: np.array([np.nan if cell == "" else cell for cell in column] if words[at] else column)
        for at, column in enumerate(columns)
        if words[at] <= {""}
    }
    texts: list[Sequence[str]] = [LazyColumn(column, _text) for column in columns]
    return CleanCells(names, texts, values)


def _is_dated(column: tuple[Any, ...]) -> bool:
    return set(map(type, column)) == {str} and all(map(iso_date, {cell[:10] for cell in column}))


def _texts(rows: decoder.Rows) -> list[list[str]]:
    return [list(map(_text, row)) if row.count("") < len(row) else [] for row in rows]


def _text(cell: float | str) -> str:
    return cell if isinstance(cell, str) else Number(repr(cell).removesuffix(".0"))
