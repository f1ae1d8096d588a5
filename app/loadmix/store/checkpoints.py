"""What the rules have learned, and what they forecast in a replay."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Executable, Table, and_, bindparam, delete, select, update

from loadmix.domain.forecast import Forecast
from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.store.blobs import UNREADABLE, pack, unpack
from loadmix.store.database import upsert
from loadmix.store.forecasts import arrays_of, forecast_from
from loadmix.store.repository import DAY, FIRST, LAST, OWNER, Repository
from loadmix.store.tables import checkpoints, replays


def _of_rule(table: Table[Any]) -> ColumnElement[bool]:
    own = table.c
    return and_(own.series_id == OWNER, own.rule == bindparam("key"), own.format == STATE_FORMAT)


_c, _replay = checkpoints.c, replays.c
_CURRENT = (_of_rule(checkpoints), ~_c.held)
_DATES = select(_c.date).where(*_CURRENT).order_by(_c.date)
_NEWEST = (
    select(_c.date, _c.arrays)
    .where(*_CURRENT, _c.date.between(FIRST, LAST))
    .order_by(_c.date.desc())
    .limit(1)
)
_REMOVE = delete(checkpoints).where(*_CURRENT, _c.date.in_(bindparam("dates")))
_OUTDATE = delete(checkpoints).where(_c.series_id == OWNER, ~_c.held, _c.date >= FIRST)
_HOLD = update(checkpoints).where(*_CURRENT, _c.date == DAY).values(held=True)
_HELD = select(_c.arrays).where(_of_rule(checkpoints), _c.held, _c.date == DAY)
_RELEASE = delete(checkpoints).where(_c.series_id == OWNER, _c.held, _c.date == DAY)
_REPLAYS = select(_replay.date, _replay.arrays).where(
    _of_rule(replays), _replay.date.between(FIRST, LAST)
)


class Checkpoints(Repository):
    """A rule is named by its text. A state in another format is as good as absent."""

    def dates(self, rule: str) -> list[date]:
        return list(self._run(_DATES, key=_key(rule)).scalars())

    def newest(self, rule: str, first: date, last: date) -> tuple[date, bytes] | None:
        row = self._run(_NEWEST, key=_key(rule), first=first, last=last).first()
        return None if row is None else (row.date, row.arrays)

    def put(self, rule: str, day: date, state: bytes, held: bool = False) -> None:
        row = _row(rule, day, state) | {"held": held}
        self._insert(_put(self.connection.dialect.name, checkpoints), [row])

    def remove(self, rule: str, dates: Sequence[date]) -> None:
        self._run(_REMOVE, key=_key(rule), dates=dates)

    def outdate(self, first: date) -> None:
        """Drop every rule's states from a round on, but for those that are held."""
        self._run(_OUTDATE, first=first)

    def keep_only(self, rules: Iterable[str]) -> None:
        """Drop all that other rules, and other formats, have left. Held states stay."""
        keys = [_key(rule) for rule in rules]
        for table in (checkpoints, replays):
            other = table.c.rule.not_in(keys) | (table.c.format != STATE_FORMAT)
            query = delete(table).where(table.c.series_id == OWNER, other)
            self._run(query.where(~_c.held) if table is checkpoints else query)

    def hold(self, rule: str, day: date) -> bool:
        """Keep a state for its round's pin alone. False if there is none for that date."""
        return self._run(_HOLD, key=_key(rule), day=day).rowcount > 0

    def held(self, rule: str, day: date) -> bytes | None:
        return self._run(_HELD, key=_key(rule), day=day).scalar()

    def release(self, day: date) -> None:
        self._run(_RELEASE, day=day)

    def replays(self, rule: str, first: date, last: date) -> dict[date, Forecast]:
        """Those that can be read."""
        found = {}
        for day, blob in self._run(_REPLAYS, key=_key(rule), first=first, last=last):
            try:
                found[day] = forecast_from(unpack(blob))
            except UNREADABLE:
                continue
        return found

    def put_replays(self, rule: str, forecasts: Mapping[date, Forecast]) -> None:
        rows = [_row(rule, day, pack(arrays_of(each))) for day, each in forecasts.items()]
        self._insert(_put(self.connection.dialect.name, replays), rows)


def _key(rule: str) -> str:
    return hashlib.sha256(rule.encode()).hexdigest()[:24]


def _row(rule: str, day: date, arrays: bytes) -> dict[str, object]:
    return {"rule": _key(rule), "date": day, "format": STATE_FORMAT, "arrays": arrays}


@cache
def _put(dialect: str, table: Table[Any]) -> Executable:
    query = upsert(dialect, table)
    changing = {name: query.excluded[name] for name in ("format", "arrays")}
    return query.on_conflict_do_update(index_elements=list(table.primary_key), set_=changing)
