"""Queries on API keys."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from loadmix.store.database import upsert
from loadmix.store.tables import keys


class KeyRow(NamedTuple):
    name: str
    role: str
    expert: str | None
    series: list[str]
    created_at: float
    revoked_at: float | None


_KEYS = select(*(keys.c[name] for name in KeyRow._fields)).order_by(keys.c.name)
_VALID = _KEYS.where(keys.c.digest == bindparam("digest"), keys.c.revoked_at.is_(None))
_ANY = select(keys.c.name).limit(1)


def add(connection: Connection, **values: Any) -> bool:
    """False if the name is taken."""
    query = upsert(connection.dialect.name, keys).on_conflict_do_nothing().returning(keys.c.name)
    return connection.execute(query, values).first() is not None


def find_valid(connection: Connection, digest: str) -> KeyRow | None:
    row = connection.execute(_VALID, {"digest": digest}).first()
    return None if row is None else KeyRow(*row)


def any_made(connection: Connection) -> bool:
    return connection.execute(_ANY).first() is not None


def every(connection: Connection) -> list[KeyRow]:
    return [KeyRow(*row) for row in connection.execute(_KEYS)]


def revoke(connection: Connection, name: str, now: float) -> bool:
    """False if there is no such key."""
    query = update(keys).where(keys.c.name == name)
    query = query.values(revoked_at=func.coalesce(keys.c.revoked_at, now))
    return connection.execute(query).rowcount > 0
