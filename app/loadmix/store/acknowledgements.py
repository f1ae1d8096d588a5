"""The concerns that someone has acknowledged."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from loadmix.domain.round_inputs import Source
from loadmix.store.repository import OWNERS, by_owner
from loadmix.store.tables import acknowledgements

_c = acknowledgements.c
_ALL = select(_c.series_id, _c.concern, _c.at, _c.key, _c.reason).where(_c.series_id.in_(OWNERS))


class Acknowledged(NamedTuple):
    at: float
    key: str
    reason: str


def of_each(connection: Connection, ids: Sequence[int]) -> dict[int, dict[str, Acknowledged]]:
    """For each series, by the concern's id."""
    found = by_owner(connection, _ALL, ids)
    return {
        owner: {row[0]: Acknowledged(*row[1:]) for row in rows} for owner, rows in found.items()
    }


def add(
    connection: Connection, series_id: int, concern: str, source: Source, current: Sequence[str]
) -> None:
    """Those that are not `current` are dropped. The record of writes keeps them."""
    gone = _c.series_id == series_id, _c.concern.not_in(current)
    connection.execute(delete(acknowledgements).where(*gone))
    row = {"concern": concern, "at": source.at, "key": source.key, "reason": source.reason or ""}
    connection.execute(insert(acknowledgements).values(series_id=series_id, **row))
