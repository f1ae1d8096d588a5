"""Queries on the tables whose rows belong to one series."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from sqlalchemy import (
    Connection,
    Date,
    Integer,
    Row,
    Table,
    bindparam,
    case,
    insert,
    select,
    update,
)

from loadmix.store import tables
from loadmix.store.statements import (
    Condition,
    Fields,
    bound,
    deleting,
    selecting,
    updating,
    upserting,
)

StoredRow = Row[*tuple[Any, ...]]

_PAGE = 64


class Owned:
    """One series' rows of one table. Rows come in the order of the primary key."""

    c = Fields()

    def __init__(self, connection: Connection, series_id: int, table: Table) -> None:
        self.connection, self.series_id, self.table = connection, series_id, table

    def find(
        self, *where: Condition, only: Sequence[str] = (), limit: int | None = None
    ) -> Sequence[StoredRow]:
        """`only` names the columns wanted."""
        shape, values = bound(self.series_id, where)
        query = selecting(self.table, shape, tuple(only), limit)
        return self.connection.execute(query, values).all()

    def stream(self) -> Iterator[StoredRow]:
        """Every row, without holding them all in memory."""
        query, values = selecting(self.table, (), (), None), bound(self.series_id, ())[1]
        yield from self.connection.execute(query, values, execution_options={"yield_per": _PAGE})

    def last(self, *where: Condition, only: Sequence[str] = ()) -> StoredRow | None:
        shape, values = bound(self.series_id, where)
        query = selecting(self.table, shape, tuple(only), 1, backwards=True)
        return self.connection.execute(query, values).first()

    def between(
        self, first: date, last: date, *where: Condition, only: Sequence[str] = ()
    ) -> Iterator[StoredRow]:
        """Rows by date, a page at a time. `where` must leave at most one row for each date."""
        lower = self.c.date >= first
        while page := self.find(lower, self.c.date <= last, *where, only=only, limit=_PAGE):
            yield from page
            if len(page) < _PAGE:
                return
            lower = self.c.date > page[-1].date

    def any_between(self, first: date = date.min, last: date = date.max) -> bool:
        return self.last(self.c.date >= first, self.c.date <= last, only=["date"]) is not None

    def add(self, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            self.connection.execute(insert(self.table), self._own(rows))

    def put(self, rows: Sequence[Mapping[str, Any]], changing: Sequence[str]) -> None:
        """Add rows; where one exists, set only the columns named."""
        if rows:
            query = upserting(self.connection.dialect.name, self.table, tuple(changing))
            self.connection.execute(query, self._own(rows))

    def change(self, *where: Condition, **columns: Any) -> None:
        shape, values = bound(self.series_id, where)
        self.connection.execute(updating(self.table, shape), values | columns)

    def remove(self, *where: Condition) -> None:
        shape, values = bound(self.series_id, where)
        self.connection.execute(deleting(self.table, shape), values)

    def _own(self, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [{**row, "series_id": self.series_id} for row in rows]


_OWNER = bindparam("owner", type_=Integer)
_FIRST, _LAST = bindparam("first", type_=Date), bindparam("last", type_=Date)
_expert, _round, _version = tables.experts.c, tables.rounds.c, tables.versions.c
_checkpoint = tables.checkpoints.c

_NOTE_SUBMISSION = (
    update(tables.experts)
    .where(_expert.series_id == _OWNER, _expert.name.in_(bindparam("names")))
    .values(
        first_date=case((_expert.first_date > _FIRST, _FIRST), else_=_expert.first_date),
        last_date=case((_expert.last_date < _LAST, _LAST), else_=_expert.last_date),
    )
)
_PIN = insert(tables.pins).from_select(
    _checkpoint.keys(),
    select(tables.checkpoints).where(
        _checkpoint.series_id == _OWNER,
        _checkpoint.track == bindparam("key"),
        _checkpoint.date == bindparam("day"),
    ),
)
_NEWEST_PUBLISHED = (
    select(tables.versions, _round.observations)
    .join(tables.rounds, (_round.series_id == _version.series_id) & (_round.date == _version.date))
    .where(_version.series_id == _OWNER, _version.date.between(_FIRST, _LAST))
    .where(_round.date.between(_FIRST, _LAST), _version.version == _round.version)
    .where(_version.rank == 0)
    .order_by(_version.date)
    .limit(_PAGE)
)


class SeriesStore:
    """Everything that one series owns."""

    def __init__(self, connection: Connection, series_id: int) -> None:
        self.connection, self._owner = connection, {"owner": series_id}
        self.experts = Owned(connection, series_id, tables.experts)
        self.rounds = Owned(connection, series_id, tables.rounds)
        self.versions = Owned(connection, series_id, tables.versions)
        self.pins = Owned(connection, series_id, tables.pins)
        self.checkpoints = Owned(connection, series_id, tables.checkpoints)
        self.replays = Owned(connection, series_id, tables.replays)
        self.flags = Owned(connection, series_id, tables.flags)

    def note_submission(self, names: Sequence[str], first: date, last: date, now: float) -> None:
        values = {"names": names, "first": first, "last": last, "submitted_at": now}
        self.connection.execute(_NOTE_SUBMISSION, self._owner | values)

    def newest_published(self, first: date, last: date) -> Iterator[StoredRow]:
        """The published rule's newest version of each issued round, with its `observations`."""
        period = {"first": first, "last": last}
        while page := self.connection.execute(_NEWEST_PUBLISHED, self._owner | period).all():
            yield from page
            if len(page) < _PAGE:
                return
            period["first"] = page[-1].date + timedelta(days=1)

    def pin(self, track: str, day: date) -> None:
        """Copy a checkpoint to the pins, inside the database."""
        self.connection.execute(_PIN, self._owner | {"key": track, "day": day})
