"""The experts of a series."""

import json
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    Connection,
    Executable,
    Text,
    bindparam,
    case,
    cast,
    delete,
    insert,
    select,
    update,
)

from loadmix.domain.experts import Expert
from loadmix.store.repository import FIRST, LAST, OWNER, OWNERS, Repository, by_owner
from loadmix.store.tables import experts

_c = experts.c
_PLAIN = (_c[name] for name in Expert._fields if name != "switch_offs")
# As text, since nearly all are empty, and parsing those is most of what reading would cost.
_ALL = select(_c.series_id, cast(_c.deactivated, Text), *_PLAIN).where(_c.series_id.in_(OWNERS))
_ADD = insert(experts)
_ONE = (_c.series_id == OWNER, _c.stored_as == bindparam("which"))
_CHANGE, _REMOVE = update(experts).where(*_ONE), delete(experts).where(*_ONE)


def of_each(connection: Connection, ids: Sequence[int]) -> dict[int, list[Expert]]:
    found = by_owner(connection, _ALL, ids)
    return {owner: [_expert(*row) for row in rows] for owner, rows in found.items()}


class Experts(Repository):
    def all(self) -> list[Expert]:
        return of_each(self.link.connection, [self.series_id])[self.series_id]

    def add(self, newcomers: Sequence[Expert]) -> None:
        self._insert(_ADD, list(map(_row, newcomers)))

    def change(self, expert: Expert) -> None:
        self._run(_CHANGE, which=expert.stored_as, **_row(expert))

    def remove(self, expert: Expert) -> None:
        self._run(_REMOVE, which=expert.stored_as)

    def note_submission(self, names: Sequence[str], first: date, last: date, now: float) -> None:
        named = {f"name_{rank}": name for rank, name in enumerate(names)}
        self._change(_noting(len(names)), first=first, last=last, submitted_at=now, **named)


def _expert(windows: str, *fields: Any) -> Expert:
    name, stored_as, first, last, submitted_at, retired = fields
    switch_offs = () if windows == "[]" else tuple(map(tuple, json.loads(windows)))
    return Expert(name, stored_as, first, last, submitted_at, switch_offs, retired)


def _row(expert: Expert) -> dict[str, Any]:
    row = expert._asdict()
    row["deactivated"] = row.pop("switch_offs")
    return row


@lru_cache(maxsize=64)
def _noting(count: int) -> Executable:
    """With a parameter for each name, as a list of any length cannot be sent for many series."""
    named = _c.name.in_([bindparam(f"name_{rank}") for rank in range(count)])
    query = update(experts).where(_c.series_id == OWNER, named)
    return query.values(
        first_date=case((_c.first_date > FIRST, FIRST), else_=_c.first_date),
        last_date=case((_c.last_date < LAST, LAST), else_=_c.last_date),
    )
