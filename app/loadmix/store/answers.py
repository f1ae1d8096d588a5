"""The first answers to requests that came with an Idempotency-Key."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from sqlalchemy import Connection, Executable, bindparam, delete, func, select

from loadmix.store.database import upsert
from loadmix.store.tables import answers

_c = answers.c
_FIND = select(_c.token, _c.route, _c.request, _c.status, _c.series, _c.rounds, _c.body).where(
    _c.token.in_(bindparam("tokens")), _c.at >= bindparam("since")
)


class StoredAnswer(NamedTuple):
    route: str
    request: str
    status: int
    series: str | None
    rounds: str | None
    body: bytes


def lock(connection: Connection, token: str) -> None:
    """Until the transaction ends. SQLite has one writer at a time anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(int(token[:15], 16))))


def find(connection: Connection, tokens: Sequence[str], since: float) -> dict[str, StoredAnswer]:
    rows = connection.execute(_FIND, {"tokens": tokens, "since": since})
    return {row.token: StoredAnswer(*row[1:6], zlib.decompress(row.body)) for row in rows}


def add(connection: Connection, new: Mapping[str, StoredAnswer], now: float) -> None:
    rows = [
        answer._asdict() | {"token": token, "at": now, "body": zlib.compress(answer.body, 1)}
        for token, answer in new.items()
    ]
    connection.execute(_put(connection.dialect.name), rows)


@cache
def _put(dialect: str) -> Executable:
    query = upsert(dialect, answers)
    changing = {name: query.excluded[name] for name in ("at", *StoredAnswer._fields)}
    return query.on_conflict_do_update(index_elements=[_c.token], set_=changing)


def forget(connection: Connection, before: float) -> None:
    connection.execute(delete(answers).where(_c.at < before))


def forget_series(connection: Connection, name: str) -> None:
    connection.execute(delete(answers).where(_c.series == name))
