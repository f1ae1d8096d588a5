"""Queries on the tables whose rows belong to one series."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, case, delete, insert, select, update

from loadmix.store import tables
from loadmix.store.database import upsert

StoredRow = Row[*tuple[Any, ...]]
Condition = ColumnElement[bool]

_PAGE = 64


class Owned:
    """One series' rows of one table."""

    def __init__(self, connection: Connection, series_id: int, table: Table) -> None:
        self.connection, self.series_id, self.table = connection, series_id, table
        self.c = table.c

    def query(self, where: Sequence[Condition], only: Sequence[str] = ()) -> Any:
        columns = [self.c[name] for name in only] or [self.table]
        return select(*columns).where(self._mine, *where)

    def any_between(self, first: date = date.min, last: date = date.max) -> bool:
        return self.last(self.c.date.between(first, last), only=["date"]) is not None

    def find(self, *where: Condition, only: Sequence[str] = ()) -> Sequence[StoredRow]:
        """In the order of the primary key; `only` names the columns wanted."""
        query = self.query(where, only).order_by(*self.table.primary_key)
        return self.connection.execute(query).all()

    def stream(self, *where: Condition) -> Iterator[StoredRow]:
        """Like `find`, without holding every row in memory."""
        query = self.query(where).order_by(*self.table.primary_key)
        yield from self.connection.execute(query.execution_options(yield_per=_PAGE))

    def last(self, *where: Condition, only: Sequence[str] = ()) -> StoredRow | None:
        order = (column.desc() for column in self.table.primary_key)
        query = self.query(where, only).order_by(*order).limit(1)
        return self.connection.execute(query).first()

    def between(
        self, first: date, last: date, *where: Condition, only: Sequence[str] = ()
    ) -> Iterator[StoredRow]:
        """Rows by date, a page at a time. `where` must leave at most one row for each date."""
        lower = self.c.date >= first
        while True:
            query = self.query((lower, self.c.date <= last, *where), only)
            page = self.connection.execute(query.order_by(self.c.date).limit(_PAGE)).all()
            yield from page
            if len(page) < _PAGE:
                return
            lower = self.c.date > page[-1].date

    def add(self, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            self.connection.execute(insert(self.table), self._own(rows))

    def put(self, rows: Sequence[Mapping[str, Any]], changing: Sequence[str]) -> None:
        """Add rows; where one exists, set only the columns named."""
        if rows:
            query = upsert(self.connection, self.table)
            query = query.on_conflict_do_update(
                index_elements=list(self.table.primary_key),
                set_={name: query.excluded[name] for name in changing},
            )
            self.connection.execute(query, self._own(rows))

    def change(self, *where: Condition, **values: Any) -> None:
        self.connection.execute(update(self.table).where(self._mine, *where).values(values))

    def remove(self, *where: Condition) -> None:
        self.connection.execute(delete(self.table).where(self._mine, *where))

    @property
    def _mine(self) -> Condition:
        return self.c.series_id == self.series_id

    def _own(self, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [{**row, "series_id": self.series_id} for row in rows]


class Experts(Owned):
    def note_submission(self, names: Sequence[str], first: date, last: date, now: float) -> None:
        c = self.c
        self.change(
            c.name.in_(names),
            first_date=case((c.first_date > first, first), else_=c.first_date),
            last_date=case((c.last_date < last, last), else_=c.last_date),
            submitted_at=now,
        )


class SeriesStore:
    """Everything that one series owns."""

    def __init__(self, connection: Connection, series_id: int) -> None:
        self.experts = Experts(connection, series_id, tables.experts)
        self.rounds = Owned(connection, series_id, tables.rounds)
        self.versions = Owned(connection, series_id, tables.versions)
        self.pins = Owned(connection, series_id, tables.pins)
        self.checkpoints = Owned(connection, series_id, tables.checkpoints)
        self.replays = Owned(connection, series_id, tables.replays)
        self.flags = Owned(connection, series_id, tables.flags)

    def newest_published(self, first: date, last: date) -> Iterator[StoredRow]:
        """The published rule's newest version of each issued round."""
        mine, round_ = self.versions.c, self.rounds.c
        same_round = (round_.series_id == mine.series_id, round_.date == mine.date)
        newest = select(round_.version).where(*same_round).scalar_subquery()
        return self.versions.between(first, last, mine.rank == 0, mine.version == newest)

    def pin(self, track: str, day: date) -> None:
        """Copy a checkpoint to the pins, inside the database."""
        source = self.checkpoints
        row = source.query((source.c.track == track, source.c.date == day))
        source.connection.execute(insert(tables.pins).from_select(source.c.keys(), row))
