"""Queries on the record of who wrote what, and when."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, insert, select

from loadmix.store.owned import StoredRow
from loadmix.store.tables import writes


def add(connection: Connection, **values: Any) -> None:
    connection.execute(insert(writes), values)


def newest(
    connection: Connection, series: str, before: int | None = None, limit: int | None = None
) -> Sequence[StoredRow]:
    query = select(writes).where(writes.c.series == series)
    if before is not None:
        query = query.where(writes.c.id < before)
    return connection.execute(query.order_by(writes.c.id.desc()).limit(limit)).all()
