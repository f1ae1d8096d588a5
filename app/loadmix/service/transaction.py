"""Who calls, and the transaction that use cases are given. Several may share one."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from loadmix.domain.limits import check_name
from loadmix.domain.round_inputs import Source
from loadmix.errors import NotFound
from loadmix.service.series.stored import Series
from loadmix.service.state import cache
from loadmix.store import series as series_table
from loadmix.store.database import Database
from loadmix.store.link import send_held
from loadmix.store.series import SeriesRow


class Transaction:
    def __init__(self, connection: Connection, caller: "Caller", writable: bool) -> None:
        self.connection, self.caller, self.writable = connection, caller, writable
        self.opened: dict[str, Series] = {}

    def find(self, name: str) -> Series | None:
        """A writer holds the series' lock from here on."""
        if name not in self.opened:
            check_name(name, "series", slash=False)
            row = series_table.find(self.connection, name, lock=self.writable)
            if row is None:
                return None
            self.open(row)
        return self.opened[name]

    def open(self, row: SeriesRow) -> Series:
        """A series whose row this transaction has read, and locked if it writes."""
        # The clock is read under the lock, so that a series' writes are in time order.
        now = self.now()
        source = Source(now, self.caller.key, self.caller.reason)
        if series := cache.take(row) if self.writable else None:
            series.resume(self.connection, row, source, now)
        else:
            series = Series(self.connection, row, source, now, self.writable)
        self.opened[row.name] = series
        return series

    def series(self, name: str) -> Series:
        if (found := self.find(name)) is None:
            detail = f"There is no series {name!r}. Create it with PUT /v1/series/{{series}}."
            raise NotFound("unknown_series", detail, "series")
        return found

    def now(self) -> float:
        return round(self.caller.clock(), 3)

    def conclude(self) -> None:
        """Write what is derived of each series, and hand it to the cache."""
        for series in self.opened.values():
            summary = series.summary
            if series.changed or summary != series.row.summary or summary.revision is None:
                summary.revision = secrets.randbits(62) + 1
                # An overdue round may have its inputs now, or a webhook be owed a change of health.
                wake = series.config.auto_issue or series.row.any_webhook
                series_table.set_summary(series.store.link, series.row, summary, wake)
        send_held(self.connection, (series.store.link for series in self.opened.values()))
        for series in self.opened.values():
            cache.put(series)
        self.opened = {}


class Caller(NamedTuple):
    database: Database
    key: str = "local"
    clock: Callable[[], float] = time.time
    reason: str | None = None
    dry_run: bool = False  # every write is carried out, and then undone

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Sees one moment, writes nothing and blocks no writer."""
        with self.database.read() as connection:
            yield Transaction(connection, self, writable=False)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Everything is committed at the end, or nothing."""
        with self.database.write() as connection:
            transaction = Transaction(connection, self, writable=True)
            yield transaction
            if self.dry_run:
                connection.rollback()
            else:
                transaction.conclude()

    @contextmanager
    def reading(self, name: str) -> Iterator[Series]:
        with self.read() as transaction:
            yield transaction.series(name)

    @contextmanager
    def writing(self, name: str) -> Iterator[Series]:
        with self.write() as transaction:
            yield transaction.series(name)
