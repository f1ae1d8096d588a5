"""A script that turns a workbook or a Parquet file into columns of floats and text.

Their libraries allocate whatever a file declares, and abort when they cannot. So they run in a
process of their own, whose memory is capped. It imports nothing of loadmix, and starts quickly.
"""

import gc
import io
import marshal
import sys
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from math import nan
from typing import Any

# A column's first cell, and the others: as doubles, if they are all numbers or empty.
DecodedColumn = tuple[float | str, bytes | list[float | str]]
Sheets = dict[str, list[DecodedColumn] | None]  # None for a sheet that was not asked for

TOO_LARGE, DAMAGED, LOCKED = 3, 4, 5  # exit statuses
_HALF_SECOND = timedelta(milliseconds=500)


def _workbook(data: bytes, wanted: str | None, most_cells: int) -> Sheets:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        sys.exit(LOCKED)
    found = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in found]
    chosen = [each.name for each in found if each.visible == SheetVisibleEnum.Visible] or names
    if wanted is not None:
        chosen = choose(names, wanted)
    sheets: Sheets = dict.fromkeys(names)
    for name in chosen:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        if (most_cells := most_cells - (last_row + 1) * (last_column + 1)) < 0:
            sys.exit(TOO_LARGE)
        sheets[name] = [
            _column(each[0], each[1:])
            for each in zip(*sheet.to_python(skip_empty_area=False), strict=True)
        ]
    return sheets


def choose(names: list[str], wanted: str) -> list[str]:
    """The sheet of that name, or else of that rank from 1; none if there is no such sheet."""
    known = {str(rank): name for rank, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    return [known[key]] if (key := wanted.strip().casefold()) in known else []


def _parquet(data: bytes, most_cells: int) -> Sheets:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(data), pre_buffer=False)
    if file.metadata.num_rows * file.metadata.num_columns > most_cells:
        sys.exit(TOO_LARGE)
    table = file.read(use_threads=False)
    # Spark, Hive and Impala store instants as INT96, a type that has no place for a zone.
    in_utc = {each.path for each in file.schema if each.physical_type == "INT96"}
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            zone = column.type.tz or ("UTC" if name in in_utc else None)
            column = column.cast(pa.timestamp("us", zone), safe=False)
        columns.append(_column("" if name.startswith("__index_") else name, column.to_pylist()))
    return {"": columns}


def _column(first: object, cells: Sequence[Any]) -> DecodedColumn:
    if set(map(type, cells)) == {float}:
        return _plain(first), array("d", cells).tobytes()
    plain: list[Any] = [cell if type(cell) is float else _plain(cell) for cell in cells]
    with suppress(TypeError):
        return _plain(first), array("d", [nan if cell == "" else cell for cell in plain]).tobytes()
    return _plain(first), plain


def _plain(value: object) -> float | str:
    if type(value) is str or type(value) is float:
        return value
    if type(value) is int and abs(value) > 2**53:  # nanoseconds since 1970
        return str(value)
    if type(value) is int or isinstance(value, Decimal):
        return float(value)
    if type(value) is date:
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and (offset := value.utcoffset()) is not None:
        value = value.replace(tzinfo=timezone(offset))  # adding to it would forget the second pass
    if isinstance(value, datetime) and value.year > 1904:
        return (value + _HALF_SECOND).isoformat(timespec="seconds")
    if isinstance(value, datetime):  # a time of 24:00 or later falls on a workbook's first day
        value = value - datetime.combine(value.date(), time()) + timedelta(days=1)
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def _main() -> None:
    gc.disable()  # it would only walk the rows again and again
    data, wanted, most_cells, most_bytes, most_memory = marshal.loads(sys.stdin.buffer.read())
    with suppress(ImportError, ValueError, OSError):  # Windows and macOS have no such cap
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_memory, most_memory))
    try:
        parquet = data.startswith(b"PAR1")
        sheets = _parquet(data, most_cells) if parquet else _workbook(data, wanted, most_cells)
        answer = marshal.dumps(sheets)
    except MemoryError:
        sys.exit(TOO_LARGE)
    except (ImportError, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(TOO_LARGE if "limit" in str(error).lower() else DAMAGED)
    if len(answer) > most_bytes:
        sys.exit(TOO_LARGE)
    sys.stdout.buffer.write(answer)


if __name__ == "__main__":
    _main()
