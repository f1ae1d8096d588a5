"""The rows of one series as plain JSON values, and back. Dates are ISO 8601; blobs are base64."""

import base64
import datetime
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from sqlalchemy import ColumnElement, Connection, Date, LargeBinary, Table, insert, select
from sqlalchemy.exc import DataError, IntegrityError

from loadmix.store import tables
from loadmix.store.blobs import UNREADABLE
from loadmix.store.repository import PAGE

PlainRow = dict[str, Any]

DAMAGED = (*UNREADABLE, TypeError, DataError, IntegrityError)
"""What writing rows that are not ours raises."""

_KEPT: dict[str, Table[Any]] = {
    table.name: table
    for table in tables.metadata.sorted_tables
    if "series_id" in table.c and table not in (tables.replays, tables.flags)
} | {"writes": tables.writes}
TABLES = tuple(_KEPT)
"""All that cannot be derived again. Of the checkpoints, that is those that a pin holds."""


def read_rows(connection: Connection, name: str, series_id: int, series: str) -> Iterator[PlainRow]:
    table = _KEPT[name]
    where: list[ColumnElement[bool]] = [
        table.c.series == series if table is tables.writes else table.c.series_id == series_id
    ]
    if table is tables.checkpoints:
        where.append(table.c.held)
    query = select(table).where(*where).order_by(*table.primary_key)
    for row in connection.execute(query.execution_options(yield_per=PAGE)):
        yield {k: _plain(v) for k, v in row._asdict().items() if k not in ("id", "series_id")}


def write_rows(
    connection: Connection, name: str, series_id: int, series: str, rows: Iterable[PlainRow]
) -> None:
    table, rows = _KEPT[name], iter(rows)
    owner = {"series": series} if table is tables.writes else {"series_id": series_id}
    while batch := list(islice(rows, PAGE)):
        connection.execute(insert(table), [typed(table, row) | owner for row in batch])


def typed(table: Table[Any], plain: PlainRow) -> PlainRow:
    row = dict(plain)
    for key, value in plain.items():
        if isinstance(value, str) and isinstance(table.c[key].type, LargeBinary):
            row[key] = base64.b64decode(value)
        elif isinstance(value, str) and isinstance(table.c[key].type, Date):
            row[key] = datetime.date.fromisoformat(value)
    return row


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, datetime.date) else value
