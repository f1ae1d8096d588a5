"""One series inside one transaction."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import Connection

from loadmix.arrays import Bools
from loadmix.domain.calendar import Round, check_date
from loadmix.domain.limits import MOST_EXPERTS, check_name, check_round_size
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.windows import Window, union
from loadmix.engine.builtin_experts.catalogue import BUILTINS, expert_name
from loadmix.errors import InvalidInput, NotFound
from loadmix.store import series, writes
from loadmix.store.database import Database
from loadmix.store.owned import SeriesStore, StoredRow

ONE_DAY = timedelta(days=1)


class Caller(NamedTuple):
    """Who calls a use case, on which database."""

    database: Database
    key: str = "local"
    clock: Callable[[], float] = time.time


class Ledger:
    """Reads and writes a series' facts, and drops the learned state that a change outdates."""

    def __init__(self, connection: Connection, caller: Caller, name: str, writable: bool) -> None:
        row = series.find(connection, check_name(name, "series", slash=False), lock=writable)
        if row is None:
            detail = f"There is no series {name!r}. Create it with PUT /v1/series/{{series}}."
            raise NotFound("unknown_series", detail, "series")
        self.connection, self.row, self.writable = connection, row, writable
        self.name, self.key, self.now = name, caller.key, round(caller.clock(), 3)
        self.store = SeriesStore(connection, row.id)
        self.last_issued: date | None = row.last_issued
        self.observed_until: int | None = row.observed_until
        self.configure(SeriesConfig.model_validate(row.config))

    def configure(self, config: SeriesConfig) -> None:
        self.config, self.setup, self.calendar = config, config.setup, config.calendar

    @cached_property
    def experts(self) -> dict[str, StoredRow]:
        return {row.name: row for row in self.store.experts.find()}

    @cached_property
    def deactivated(self) -> dict[str, list[Window]]:
        experts = self.experts.items()
        return {name: union(row.deactivated) for name, row in experts if row.deactivated}

    def speakers(self) -> list[str]:
        """The experts that may still submit: all but the built-in ones that were switched off."""
        off = {expert_name(name) for name in BUILTINS if name not in self.config.builtin_experts}
        return sorted(self.experts.keys() - off)

    def expert(self, name: str, field: str = "expert") -> StoredRow:
        if name not in self.experts:
            detail = f"Series {self.name!r} has no expert {name!r}: it exists once it submits."
            raise NotFound("unknown_expert", detail, field)
        return self.experts[name]

    def round(self, day: date) -> Round:
        """The round of a date that a caller has named."""
        found = self.calendar.round(check_date(day))
        if not found.size:
            detail = f"The clocks of {self.calendar.timezone} skip the whole round of {day}."
            raise InvalidInput("skipped_date", detail, "date")
        return found

    def sheet(self, day: date) -> Sheet:
        row = self.store.rounds.last(self.store.rounds.c.date == day)
        return Sheet.read(self.calendar.round(day), self.setup.width, row)

    def sheets(self, first: date = date.min, last: date = date.max) -> Iterator[Sheet]:
        """The rounds that hold anything, in order."""
        for row in self.store.rounds.between(first, last):
            yield Sheet.read(self.calendar.round(row.date), self.setup.width, row)

    def day(self, day: date) -> Day:
        return self.sheet(day).day(self.deactivated)

    def days(self, first: date = date.min, last: date = date.max) -> Iterator[Day]:
        return (sheet.day(self.deactivated) for sheet in self.sheets(first, last))

    def sealed(self, sheet: Sheet) -> Bools:
        """The rows whose expert values and activity can no longer change."""
        slots = sheet.observed_slots()
        if self.config.enforce_gate:
            slots = slots | (sheet.round.starts <= self.now)
        return slots.repeat(sheet.width)

    def save(self, sheet: Sheet, **columns: Any) -> None:
        """Write some columns of a round's row."""
        row = {"date": sheet.round.date, "version": 0, "imported": False} | columns
        self.store.rounds.put([row], changing=list(columns))

    def outdate(self, day: date) -> None:
        """The facts of a round have changed: every later state must be learned again."""
        self.store.checkpoints.remove(self.store.checkpoints.c.date > day)

    def enrol(self, names: Iterable[str], first: date, last: date) -> None:
        """Note that these experts have submitted for rounds from `first` to `last`."""
        names, known = list(names), self.experts
        total = len(known.keys() | names)
        check_round_size(self.config.rows, total)  # a rule has a column for each, awake or not
        if total > MOST_EXPERTS:
            detail = f"A series has at most {MOST_EXPERTS} experts. Check their names."
            raise InvalidInput("too_many_experts", detail, "experts")
        if returning := [name for name in names if name in known]:
            self.store.note_submission(returning, first, last, self.now)
        row = {"first_date": first, "last_date": last, "submitted_at": self.now, "deactivated": []}
        if newcomers := [row | {"name": name} for name in names if name not in known]:
            self.store.experts.add(newcomers)
            del self.experts

    def summarise(self, **columns: Any) -> None:
        """Write some columns of the series' row."""
        self.last_issued = columns.get("last_issued", self.last_issued)
        self.observed_until = columns.get("observed_until", self.observed_until)
        series.change(self.connection, self.row.id, columns)

    def record(self, action: str, **detail: Any) -> None:
        """Put a write on record, under the caller's key."""
        at, key = self.now, self.key
        writes.add(self.connection, series=self.name, at=at, key=key, action=action, detail=detail)

    def after_observations(self) -> date | None:
        """The first round that follows every observation."""
        if self.observed_until is None:
            return None
        return self.calendar.date_of(self.observed_until - 1) + ONE_DAY

    def coming_round(self) -> date:
        """The first round that follows all that is issued or observed."""
        known = (self.after_observations(), self.last_issued and self.last_issued + ONE_DAY)
        day = max(filter(None, known), default=self.calendar.moment(self.now).date())
        return day if self.calendar.round(day).size else day + ONE_DAY

    def stamp(self, instant: float | None) -> str | None:
        return None if instant is None else self.calendar.stamp(instant)


@contextmanager
def reading(caller: Caller, name: str) -> Iterator[Ledger]:
    with caller.database.read() as connection:
        yield Ledger(connection, caller, name, writable=False)


@contextmanager
def writing(caller: Caller, name: str) -> Iterator[Ledger]:
    """Holds the series' lock. Everything is committed at the end, or nothing."""
    with caller.database.write() as connection:
        yield Ledger(connection, caller, name, writable=True)
