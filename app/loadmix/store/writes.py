"""The record of who wrote what, when and why."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from loadmix.domain.round_inputs import Source
from loadmix.store.link import Link
from loadmix.store.tables import writes

EVERY_SERIES = ""  # no name is blank

_ADD = insert(writes).inline()


class WriteRow(NamedTuple):
    id: int
    at: float
    key: str
    action: str
    detail: dict[str, Any]
    reason: str | None


def add(link: Link, series: str, source: Source, action: str, detail: dict[str, Any]) -> None:
    link.write(_ADD, [source._asdict() | {"series": series, "action": action, "detail": detail}])


def any_of(connection: Connection, series: str) -> bool:
    return bool(connection.scalar(select(writes.c.id).where(writes.c.series == series).limit(1)))


def newest(connection: Connection, series: str, before: int | None, limit: int) -> list[WriteRow]:
    query = select(*(writes.c[name] for name in WriteRow._fields))
    query = query.where(writes.c.series.in_([series, EVERY_SERIES]))
    if before is not None:
        query = query.where(writes.c.id < before)
    rows = connection.execute(query.order_by(writes.c.id.desc()).limit(limit))
    return [WriteRow(*row) for row in rows]
