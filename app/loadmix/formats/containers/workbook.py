"""Excel workbooks (xlsx)."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from loadmix.errors import InvalidInput, LoadmixError
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import Cells, Number
from loadmix.formats.containers.entsoe import refuse_entities
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.tables.header import SEARCHED_ROWS, holds_table

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_EMPTY: list[str] = []
_LAST_ROW = 2**20
_HALF_SECOND = timedelta(milliseconds=500)


def read_workbook(
    data: bytes, archive: zipfile.ZipFile, options: ReadOptions, account: Account
) -> Cells:
    from openpyxl import load_workbook

    _inspect(archive, account)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet = _choose(book.worksheets, options)
            account.say(f"Workbook, sheet {shown(sheet.title)}")
            return Cells(list(_rows(sheet)))
    except LoadmixError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged part
        raise unreadable("The workbook is damaged. Save it again, as xlsx or CSV.") from error


def _inspect(archive: zipfile.ZipFile, account: Account) -> None:
    elements = 0
    for member in archive.infolist():
        part = archive.read(member)
        if b"<" not in part[:16]:
            continue
        refuse_entities(b"<!ENTITY" in part)
        elements += part.count(b"<") - part.count(b"</")
        limits.check_count(elements, limits.MOST_ELEMENTS, "XML elements (two for each cell)")
        if b"</f>" in part and (cell := _UNCOMPUTED.search(part)):
            account.warn(
                "formula_without_value",
                f"Formulas such as that of cell {shown(cell[1].decode())} were never computed "
                "and count as empty. Open the workbook in a spreadsheet and save it.",
            )


def _choose(sheets: list[Any], options: ReadOptions) -> Any:
    if options.sheet is not None:
        by_name = {str(rank): sheet for rank, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (wanted := options.sheet.strip().casefold()) in by_name:
            return by_name[wanted]
        names = listed([sheet.title for sheet in sheets])
        detail = f"There is no sheet {shown(options.sheet)}. The sheets are {names}."
        raise InvalidInput("unknown_sheet", detail, "sheet")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    limits.check_count(len(visible), 200, "sheets")
    tables = [
        sheet
        for sheet in visible
        if holds_table(list(islice(_rows(sheet), SEARCHED_ROWS)), options)
    ]
    if len(tables) > 1:
        detail = (
            f"Several sheets hold a table: {listed([sheet.title for sheet in tables])}. "
            f"Choose one with {option('sheet', 'NAME')}."
        )
        raise InvalidInput("ambiguous_sheet", detail, "sheet")
    return (tables or visible)[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    cells = 0
    for count, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if not values and count < _LAST_ROW:
            yield _EMPTY
            continue
        cells += len(values)
        limits.check_count(cells, limits.MOST_CELLS, "cells")
        limits.check_count(count, _LAST_ROW, "rows in a sheet")
        row = ["" if value is None else _text(value) for value in values]
        yield row if any(row) else []


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Number(value)
    if isinstance(value, datetime) and value.year > 1904:
        return (value + _HALF_SECOND).isoformat(timespec="seconds")
    if isinstance(value, datetime):  # a time of 24:00 or later falls on a workbook's first day
        value = value - datetime.combine(value.date(), time()) + timedelta(days=value.day)
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)
