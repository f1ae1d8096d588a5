"""The rounds of a series: their instants, and how far each has gone out."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Executable, bindparam, delete, or_, select, update

from loadmix.domain.calendar import Calendar, Round, round_of
from loadmix.domain.round_inputs import Issuance, RoundInputs
from loadmix.domain.warning import Note
from loadmix.store.blobs import pack, unpack
from loadmix.store.database import upsert
from loadmix.store.repository import DAY, FIRST, LAST, OWNER, OWNERS, PAGE, Repository, by_owner
from loadmix.store.tables import rounds, series, versions

_c = rounds.c
_MINE, _ISSUED = _c.series_id == OWNER, _c.version > _c.withdrawn
_BETWEEN = (
    select(_c.date, *(_c[name] for name in Issuance._fields))
    .where(_MINE, _c.date.between(FIRST, LAST))
    .order_by(_c.date)
)
_OF_EACH = (
    select(_c.series_id, *_BETWEEN.selected_columns)
    .where(_c.series_id.in_(OWNERS), _c.date.between(FIRST, LAST))
    .order_by(_c.date)
)
_PAGE = _BETWEEN.limit(PAGE)
_CHANGE = update(rounds).where(_MINE, _c.date == DAY)
_INSTANTS = select(_c.date, _c.issue_at, _c.slots).where(_MINE)
_BACKWARDS = select(_c.date).where(_MINE, _c.date <= LAST).order_by(_c.date.desc())
_LAST, _LAST_ISSUED = _BACKWARDS.limit(1), _BACKWARDS.where(_ISSUED).limit(1)
_LAST_IMPORTED = _BACKWARDS.where(_c.imported).limit(1)
_PINNED = (_c.date >= FIRST, _c.pinned_format.is_not(None), _c.pin_held == bindparam("held"))
_PINS = select(_c.date).where(_MINE, *_PINNED).order_by(_c.date)


def of_each(
    connection: Connection, ids: Sequence[int], first: date, last: date
) -> dict[int, dict[date, Issuance]]:
    found = by_owner(connection, _OF_EACH, ids, first=first, last=last)
    return {owner: {row[0]: Issuance(*row[1:]) for row in rows} for owner, rows in found.items()}


class Rounds(Repository):
    def page(self, first: date, last: date) -> dict[date, Issuance]:
        """The first rounds of a period; fewer than `PAGE` if that is all of them."""
        found = {row[0]: Issuance(*row[1:]) for row in self._run(_PAGE, first=first, last=last)}
        self.link.note_rounds_read(more_follow=len(found) == PAGE and max(found) < last)
        return found

    def between(self, first: date = date.min, last: date = date.max) -> dict[date, Issuance]:
        return {row[0]: Issuance(*row[1:]) for row in self._run(_BETWEEN, first=first, last=last)}

    def put(self, new: Sequence[RoundInputs]) -> None:
        """Rounds that held nothing so far. One that once did keeps its instants."""
        rows = [_instants(each.round) | each.issuance._asdict() for each in new]
        self._insert(_put(self.link.dialect), rows)

    def change(self, day: date, **issuance: Any) -> None:
        self._change(_CHANGE, day=day, **issuance)

    def instants(self, calendar: Calendar, dates: Sequence[date] | None = None) -> Iterator[Round]:
        """Rounds as they were stored; by default, all."""
        query = _INSTANTS if dates is None else _INSTANTS.where(_c.date.in_(dates))
        for day, issue_at, blob in self._run(query).all():
            edges, local = (unpack(blob)[k].astype(np.int64) + issue_at for k in ("edges", "local"))
            yield round_of(calendar, day, issue_at, edges, local)

    def last(self, until: date = date.max) -> date | None:
        return self._run(_LAST, last=until).scalar()

    def last_issued(self, until: date = date.max) -> date | None:
        return self._run(_LAST_ISSUED, last=until).scalar()

    def last_imported(self, until: date = date.max) -> date | None:
        return self._run(_LAST_IMPORTED, last=until).scalar()

    def pinned(self, first: date, held: bool) -> list[date]:
        return list(self._run(_PINS, first=first, held=held).scalars())

    def unpin(self, first: date) -> None:
        """Every round from `first` on whose state is not held."""
        query = update(rounds).where(_MINE, *_PINNED).values(pinned_format=None)
        self._run(query, first=first, held=False)

    def clear(self) -> None:
        self._run(delete(rounds).where(_MINE))


@cache
def _put(dialect: str) -> Executable:
    query = upsert(dialect, rounds)
    changing = {name: query.excluded[name] for name in Issuance._fields}
    return query.on_conflict_do_update(index_elements=list(rounds.primary_key), set_=changing)


def _instants(at: Round) -> dict[str, object]:
    """Counted from the issue time, they fit in half the bytes."""
    slots = {"edges": np.append(at.starts, at.ends[-1:]), "local": at.local}
    blob = pack({name: (own - at.issue_at).astype(np.int32) for name, own in slots.items()})
    return {"date": at.date, "issue_at": at.issue_at, "slots": blob}


class Published(NamedTuple):
    """What the status says of an issued round."""

    missing_experts: Sequence[str]
    warnings: list[Note]


def published(
    connection: Connection, ids: Sequence[int], first: date, last: date
) -> dict[int, dict[date, Published]]:
    """For many series at once: the rounds issued in a period, and each series' last one."""
    newest = (versions.c.series_id == _c.series_id) & (versions.c.date == _c.date)
    newest &= (versions.c.version == _c.version) & (versions.c.rank == 0)
    query = select(_c.series_id, _c.date, _c.missing_experts, versions.c.warnings)
    query = query.join_from(rounds, versions, newest).where(_ISSUED)
    recent = query.where(_c.series_id.in_(ids), _c.date.between(first, last))
    final = query.join(series, (series.c.id == _c.series_id) & (series.c.last_issued == _c.date))
    final = final.where(series.c.id.in_(ids), or_(_c.date < first, _c.date > last))
    found: dict[int, dict[date, Published]] = {owner: {} for owner in ids}
    for owner, day, missing, warnings in connection.execute(recent.union_all(final)):
        found[owner][day] = Published(missing, [Note(*pair) for pair in warnings])
    return found
