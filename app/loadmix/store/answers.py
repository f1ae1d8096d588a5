"""The first answers to requests that came with an Idempotency-Key."""

import zlib
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, select

from loadmix.store.database import upsert
from loadmix.store.tables import answers

_c = answers.c
_FIND = select(_c.route, _c.request, _c.status, _c.body).where(
    _c.token == bindparam("token"), _c.at >= bindparam("since")
)


class StoredAnswer(NamedTuple):
    route: str
    request: str
    status: int
    body: bytes


def lock(connection: Connection, token: str) -> None:
    """Until the transaction ends. SQLite has one writer at a time anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(int(token[:15], 16))))


def find(connection: Connection, token: str, since: float) -> StoredAnswer | None:
    row = connection.execute(_FIND, {"token": token, "since": since}).first()
    return None if row is None else StoredAnswer(*row[:3], zlib.decompress(row.body))


def add(connection: Connection, token: str, now: float, answer: StoredAnswer) -> None:
    values = answer._asdict() | {"at": now, "body": zlib.compress(answer.body, 1)}
    query = upsert(connection.dialect.name, answers).values(token=token, **values)
    connection.execute(query.on_conflict_do_update(index_elements=[_c.token], set_=values))


def forget(connection: Connection, before: float) -> None:
    connection.execute(delete(answers).where(_c.at < before))
