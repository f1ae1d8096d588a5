"""Queries on the list of series."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, select, update

from loadmix.store.database import upsert
from loadmix.store.owned import StoredRow
from loadmix.store.tables import rounds, series

_FIND = select(series).where(series.c.name == bindparam("name"))
_LOCK = _FIND.with_for_update()
_CHANGE = update(series).where(series.c.id == bindparam("owner"))


def find(connection: Connection, name: str, lock: bool = False) -> StoredRow | None:
    """With `lock`, other writers to the series queue until this transaction ends."""
    return connection.execute(_LOCK if lock else _FIND, {"name": name}).first()


def add(connection: Connection, name: str, config: dict[str, Any], now: float) -> bool:
    """False if the name is taken."""
    query = upsert(connection.dialect.name, series).on_conflict_do_nothing().returning(series.c.id)
    values = {"name": name, "config": config, "created_at": now, "missing_experts": []}
    return connection.execute(query, values).first() is not None


def change(connection: Connection, series_id: int, values: dict[str, Any]) -> None:
    connection.execute(_CHANGE, values | {"owner": series_id})


def remove(connection: Connection, series_id: int) -> None:
    connection.execute(delete(series).where(series.c.id == series_id))


def page(
    connection: Connection,
    among: Sequence[str] = (),
    search: str = "",
    offset: int = 0,
    limit: int | None = None,
) -> tuple[Sequence[StoredRow], int]:
    """Series by name, and how many match in all. An empty `among` means every series."""
    where: list[ColumnElement[bool]] = []
    if among:
        where.append(series.c.name.in_(among))
    if search:
        where.append(series.c.name.icontains(search, autoescape=True))
    query = select(series).where(*where).order_by(series.c.name).offset(offset).limit(limit)
    total = connection.execute(select(func.count()).select_from(series).where(*where)).scalar_one()
    return connection.execute(query).all(), total


def issued_between(
    connection: Connection, ids: Sequence[int], first: date, last: date
) -> set[tuple[int, date]]:
    query = select(rounds.c.series_id, rounds.c.date).where(
        rounds.c.series_id.in_(ids), rounds.c.date.between(first, last), rounds.c.version > 0
    )
    return {(row.series_id, row.date) for row in connection.execute(query)}
