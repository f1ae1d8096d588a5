"""What was submitted for each round: forecasts, confidences, covariates and overrides."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, insert, select

from loadmix.arrays import Floats
from loadmix.domain.round_inputs import Column, Source
from loadmix.store.blobs import pack_small, unpack
from loadmix.store.repository import FIRST, LAST, OWNER, OWNERS, Repository, by_owner
from loadmix.store.tables import submissions

_c = submissions.c
_ADD = insert(submissions).inline()
_BETWEEN = (
    select(_c.series_id, _c.date, _c.arrays, _c.received_at, _c.received_from, _c.reason)
    .where(_c.series_id.in_(OWNERS), _c.date.between(FIRST, LAST))
    .order_by(_c.date, _c.id)
)


class Submitted(NamedTuple):
    """The columns that one call changed in one round. None withdraws all that came before."""

    date: date
    columns: Mapping[Column, Floats] | None
    source: Source


def of_each(
    connection: Connection, ids: Sequence[int], first: date, last: date
) -> dict[int, Iterator[Submitted]]:
    found = by_owner(connection, _BETWEEN, ids, first=first, last=last)
    return {owner: starmap(_submitted, rows) for owner, rows in found.items()}


class Submissions(Repository):
    def between(self, first: date, last: date) -> Iterator[Submitted]:
        """In the order in which they were received."""
        return of_each(self.link.connection, [self.series_id], first, last)[self.series_id]

    def add(self, new: Sequence[Submitted]) -> None:
        rows = [
            {"date": day, "arrays": None if columns is None else _packed(columns)}
            | source_columns(source)
            for day, columns, source in new
        ]
        self._insert(_ADD, rows)

    def clear(self) -> None:
        self._run(delete(submissions).where(_c.series_id == OWNER))


def renamed(columns: Mapping[Column, Floats], names: Mapping[str, str]) -> Mapping[Column, Floats]:
    """With other names for some experts."""
    if not names:
        return columns
    return {
        column._replace(name=names.get(column.name, column.name))
        if column.is_experts
        else column: own
        for column, own in columns.items()
    }


def source_columns(source: Source) -> dict[str, object]:
    return {"received_at": source.at, "received_from": source.key, "reason": source.reason}


def _packed(columns: Mapping[Column, Floats]) -> bytes:
    names = np.frombuffer(json.dumps(list(columns), separators=(",", ":")).encode(), np.uint8)
    return pack_small({"columns": names, "values": np.array(list(columns.values()))})


def _submitted(day: date, blob: bytes | None, *source: Any) -> Submitted:
    if blob is None:
        return Submitted(day, None, Source(*source))
    arrays = unpack(blob)
    names = _columns(arrays["columns"].tobytes())
    return Submitted(day, dict(zip(names, arrays["values"], strict=True)), Source(*source))


@lru_cache(maxsize=64)
def _columns(text: bytes) -> tuple[Column, ...]:
    return tuple(starmap(Column, json.loads(text)))
