"""Queries on API keys."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, func, select, update

from loadmix.store.database import upsert
from loadmix.store.owned import StoredRow
from loadmix.store.tables import keys


def add(connection: Connection, **values: Any) -> bool:
    """False if the name is taken."""
    query = upsert(connection.dialect.name, keys).on_conflict_do_nothing().returning(keys.c.name)
    return connection.execute(query, values).first() is not None


def find_valid(connection: Connection, digest: str) -> StoredRow | None:
    query = select(keys).where(keys.c.digest == digest, keys.c.revoked_at.is_(None))
    return connection.execute(query).first()


def any_made(connection: Connection) -> bool:
    return connection.execute(select(keys.c.name).limit(1)).first() is not None


def every(connection: Connection) -> Sequence[StoredRow]:
    return connection.execute(select(keys).order_by(keys.c.name)).all()


def revoke(connection: Connection, name: str, now: float) -> bool:
    """False if there is no such key."""
    query = update(keys).where(keys.c.name == name)
    query = query.values(revoked_at=func.coalesce(keys.c.revoked_at, now))
    return connection.execute(query).rowcount > 0
