"""What the rules have learned, and what they forecast in a replay."""

import hashlib
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    Table,
    and_,
    bindparam,
    delete,
    func,
    select,
)

from loadmix.domain.forecast import Forecast
from loadmix.store.blobs import UNREADABLE, pack_checked, unpack_checked
from loadmix.store.database import upsert
from loadmix.store.forecasts import arrays_of, forecast_from
from loadmix.store.repository import DAY, FIRST, LAST, OWNER, OWNERS, Repository, by_owner
from loadmix.store.tables import checkpoints, replays

_FORMAT = 4  # of the rows. In earlier ones the key has no version, and the arrays no checksum


def _of_rule(table: Table[Any]) -> ColumnElement[bool]:
    row = table.c
    return and_(row.series_id == OWNER, row.rule == bindparam("key"), row.format == _FORMAT)


_c, _replay = checkpoints.c, replays.c
_CURRENT = (_of_rule(checkpoints), ~_c.held)
_DATES = select(_c.date).where(*_CURRENT).order_by(_c.date)
_KEYS = select(_c.rule).where(_c.series_id == OWNER, ~_c.held).distinct()
_NEWEST = (
    select(_c.date, _c.arrays)
    .where(*_CURRENT, _c.date.between(FIRST, LAST))
    .order_by(_c.date.desc())
    .limit(1)
    .execution_options(large_blobs=True)
)
_REMOVE = delete(checkpoints).where(*_CURRENT, _c.date == DAY)
_OUTDATE = delete(checkpoints).where(_c.series_id == OWNER, ~_c.held, _c.date >= FIRST)
_HELD = select(_c.arrays).where(_of_rule(checkpoints), _c.held, _c.date == DAY)
_RELEASE = delete(checkpoints).where(_c.series_id == OWNER, _c.held, _c.date == DAY)
_OF_EACH = (_c.series_id.in_(OWNERS), _c.format == _FORMAT, ~_c.held)
_INDEX = select(_c.series_id, _c.rule, _c.date, func.length(_c.arrays)).where(*_OF_EACH)
_STATES = (
    select(_c.series_id, _c.rule, _c.arrays)
    .where(*_OF_EACH, _c.date == DAY)
    .execution_options(large_blobs=True)
)
_LARGEST_AHEAD = 2 * 2**20  # bytes for one series
_REPLAYS = select(_replay.date, _replay.arrays).where(
    _of_rule(replays), _replay.date.between(FIRST, LAST)
)


class Checkpoints(Repository):
    """A rule is named by its `state_key`, so a state of another version is as good as absent."""

    # Once read: by key, the dates of every current state, and some of the states.
    _dates: dict[str, set[date]] | None = None
    _states: Mapping[tuple[str, date], bytes] = {}

    def dates(self, rule: str) -> list[date]:
        if self._dates is not None:
            return sorted(self._dates.get(_key(rule), ()))
        return list(self._run(_DATES, key=_key(rule)).scalars())

    def newest(self, rule: str, first: date, last: date) -> tuple[date, bytes] | None:
        if self._dates is not None:
            if not (dates := [day for day in self.dates(rule) if first <= day <= last]):
                return None
            if state := self._states.get((_key(rule), dates[-1])):
                return dates[-1], state
        row = self._run(_NEWEST, key=_key(rule), first=first, last=last).first()
        return None if row is None else (row.date, row.arrays)

    def put(self, rule: str, day: date, state: bytes, held: bool = False) -> None:
        row = _row(rule, day, state) | {"held": held}
        self._insert(_put(self.link.dialect, checkpoints), [row])
        if self._dates is not None and not held:
            self._dates.setdefault(_key(rule), set()).add(day)
        self._states = {at: blob for at, blob in self._states.items() if at[0] != _key(rule)}

    def remove(self, rule: str, dates: Sequence[date]) -> None:
        which = {"owner": self.series_id, "key": _key(rule)}
        self.link.write(_REMOVE, [which | {"day": day} for day in dates])
        if self._dates is not None:
            self._dates[_key(rule)] -= set(dates)

    def outdate(self, first: date) -> None:
        """Drop every rule's states from a round on, but for those that are held."""
        if self._dates is None:
            read_ahead(self.link.connection, [self], ())
        known = self._dates or {}
        if any(day >= first for days in known.values() for day in days):
            self._dates = {key: {d for d in days if d < first} for key, days in known.items()}
            self._change(_OUTDATE, first=first)

    def trim(self) -> None:
        self._states = {}

    def keep_only(self, rules: Iterable[str]) -> None:
        """Drop all that other rules and other versions have left. Held states stay."""
        keys, self._dates = [_key(rule) for rule in rules], None
        for table in (checkpoints, replays):
            other = table.c.rule.not_in(keys) | (table.c.format != _FORMAT)
            query = delete(table).where(table.c.series_id == OWNER, other)
            self._run(query.where(~_c.held) if table is checkpoints else query)

    def held(self, rule: str, day: date) -> bytes | None:
        return self._run(_HELD, key=_key(rule), day=day).scalar()

    def release(self, day: date) -> None:
        self._run(_RELEASE, day=day)

    def replays(self, rule: str, first: date, last: date) -> dict[date, Forecast]:
        """Those that can be read."""
        found = {}
        for day, blob in self._run(_REPLAYS, key=_key(rule), first=first, last=last):
            try:
                found[day] = forecast_from(unpack_checked(blob))
            except UNREADABLE:
                continue
        return found

    def put_replays(self, rule: str, forecasts: Mapping[date, Forecast]) -> None:
        rows = [_row(rule, day, pack_checked(arrays_of(each))) for day, each in forecasts.items()]
        self._insert(_put(self.link.dialect, replays), rows)


def has_other_rules(connection: Connection, owner: int, rules: Iterable[str]) -> bool:
    """Whether `keep_only` would drop one of a series' states."""
    return not set(connection.scalars(_KEYS, {"owner": owner})) <= set(map(_key, rules))


def read_ahead(connection: Connection, fleet: Sequence[Checkpoints], cold: Container[int]) -> None:
    """The dates of every state; and for the `cold` series, their newest states if small."""
    index = by_owner(connection, _INDEX, [store.series_id for store in fleet])
    wanted: dict[date, dict[int, Checkpoints]] = defaultdict(dict)
    for store in fleet:
        store._dates, rows = {}, index[store.series_id]
        for key, day, _ in rows:
            store._dates.setdefault(key, set()).add(day)
        if rows and store.series_id in cold:
            newest = max(day for _, day, _ in rows)
            if sum(size for _, day, size in rows if day == newest) <= _LARGEST_AHEAD:
                wanted[newest][store.series_id] = store
    for day, owners in wanted.items():
        for owner, rows in by_owner(connection, _STATES, list(owners), day=day).items():
            owners[owner]._states = {(key, day): state for key, state in rows}


@lru_cache(maxsize=256)
def _key(rule: str) -> str:
    return hashlib.sha256(rule.encode()).hexdigest()[:24]


def _row(rule: str, day: date, arrays: bytes) -> dict[str, object]:
    return {"rule": _key(rule), "date": day, "format": _FORMAT, "arrays": arrays}


@cache
def _put(dialect: str, table: Table[Any]) -> Executable:
    query = upsert(dialect, table)
    changing = {name: query.excluded[name] for name in ("format", "arrays")}
    return query.on_conflict_do_update(index_elements=list(table.primary_key), set_=changing)
