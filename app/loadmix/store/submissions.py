"""What was submitted for each round: forecasts, confidences, covariates and overrides."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import delete, insert, select

from loadmix.arrays import Floats
from loadmix.domain.round_inputs import Column, Source
from loadmix.store.blobs import pack, unpack
from loadmix.store.repository import FIRST, LAST, OWNER, Repository
from loadmix.store.tables import submissions

_c = submissions.c
_ADD = insert(submissions)
_BETWEEN = (
    select(_c.date, _c.arrays, _c.received_at, _c.received_from, _c.reason)
    .where(_c.series_id == OWNER, _c.date.between(FIRST, LAST))
    .order_by(_c.date, _c.id)
)


class Submitted(NamedTuple):
    """The columns that one call changed in one round. None withdraws all that came before."""

    date: date
    columns: Mapping[Column, Floats] | None
    source: Source


class Submissions(Repository):
    def between(self, first: date, last: date) -> Iterator[Submitted]:
        """In the order in which they were received."""
        for day, blob, *source in self._run(_BETWEEN, first=first, last=last).all():
            yield Submitted(day, None if blob is None else _columns(blob), Source(*source))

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
    return pack({"columns": names, "values": np.array(list(columns.values()))})


def _columns(blob: bytes) -> dict[Column, Floats]:
    arrays = unpack(blob)
    names = (Column(*pair) for pair in json.loads(arrays["columns"].tobytes()))
    return dict(zip(names, arrays["values"], strict=True))
