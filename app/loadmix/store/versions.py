"""What was issued. A row is never changed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection, Executable, bindparam, func, insert, select

from loadmix.arrays import Floats
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, to_stored
from loadmix.store.blobs import UNREADABLE, pack_names, pack_small, unpack, unpack_names
from loadmix.store.forecasts import arrays_of, forecast_from
from loadmix.store.repository import (
    DAY,
    FIRST,
    LAST,
    OWNER,
    OWNERS,
    PAGE,
    AnyRow,
    Repository,
    by_owner,
)
from loadmix.store.tables import rounds, versions

_c, _round = versions.c, rounds.c
_ADD = insert(versions)
_ALL = select(versions).where(_c.series_id == OWNER).order_by(_c.date, _c.version, _c.rank)
_ONE = _ALL.where(_c.date == DAY, _c.version == bindparam("number"))
_PUBLISHED = _ALL.where(_c.date == DAY, _c.rank == 0)
_OF_ROUND = (_round.series_id == _c.series_id) & (_round.date == _c.date)
_STANDING = (
    _ALL.join(rounds, _OF_ROUND)
    .where(_c.date.between(FIRST, LAST), _round.date.between(FIRST, LAST))
    .where(_round.version > _round.withdrawn)
)
_IS_NEWEST = _c.version == _round.version
_IS_RECORD = _c.version == func.coalesce(_round.record, _round.version)
_NEWEST_PUBLISHED = _STANDING.where(_IS_NEWEST, _c.rank == 0).limit(PAGE)
_RECORD_PUBLISHED = _STANDING.where(_IS_RECORD, _c.rank == 0).limit(PAGE)
_RECORD_OF_RULE = _STANDING.where(_IS_RECORD, _c.rule == bindparam("text")).limit(PAGE)
_ARRAYS = select(_c.series_id, _c.version, _c.arrays).where(_c.date == DAY, _c.rank == 0)
_ONE_ARRAYS = _ARRAYS.where(_c.series_id == OWNER, _c.version == bindparam("number"))
_NEWEST_ARRAYS = _ARRAYS.join(rounds, _OF_ROUND).where(
    _c.series_id.in_(OWNERS), _c.version == _round.version
)


class Versions(Repository):
    _known: Mapping[tuple[date, int], Floats] = {}  # of versions just added, or read ahead

    def values(self, day: date, number: int) -> Floats | None:
        """Those that were published in a version."""
        if (day, number) in self._known:
            return self._known[day, number]
        row = self._run(_ONE_ARRAYS, day=day, number=number).first()
        return None if row is None else unpack(row.arrays)["values"]

    def add(self, issued: Sequence[Version]) -> None:
        """One version of a round: the published rule, then the challengers."""
        self._insert(_ADD, [_row(each) | {"rank": rank} for rank, each in enumerate(issued)])
        new = {(own.date, own.number): own.forecast.values for own in issued[:1]}
        self._known = dict(list(self._known.items())[-2:]) | new

    def numbered(self, day: date, number: int) -> list[Version]:
        """The published rule first."""
        return [_version(row) for row in self._run(_ONE, day=day, number=number)]

    def published(self, day: date) -> list[Version]:
        """Every version of a round, as it went out."""
        return [_version(row) for row in self._run(_PUBLISHED, day=day)]

    def standing(self, first: date, last: date) -> Iterator[Version]:
        """The newest version of each issued round, as published."""
        return self._paged(_NEWEST_PUBLISHED, first, last)

    def of_record(self, first: date, last: date, rule: str | None = None) -> Iterator[Version]:
        """The version of record of each issued round: as published, or as one rule issued it."""
        return self._paged(_RECORD_OF_RULE if rule else _RECORD_PUBLISHED, first, last, rule)

    def _paged(
        self, query: Executable, first: date, last: date, rule: str | None = None
    ) -> Iterator[Version]:
        while page := self._run(query, first=first, last=last, text=rule).all():
            yield from map(_version, page)
            if len(page) < PAGE:
                return
            first = page[-1].date + ONE_DAY

    def readable(self) -> Iterator[tuple[date, int, bool]]:
        """For each stored row: its round, its version, and whether it can be read."""
        for row in self._run(_ALL.execution_options(yield_per=PAGE)):
            try:
                _version(row)
            except UNREADABLE:
                yield row.date, row.version, False
            else:
                yield row.date, row.version, True


def read_ahead(connection: Connection, wanted: Mapping[Versions, date]) -> None:
    """For `values`: the newest version of one round of each series."""
    for day in set(wanted.values()):
        fleet = {own.series_id: own for own in wanted if wanted[own] == day}
        for owner, rows in by_owner(connection, _NEWEST_ARRAYS, list(fleet), day=day).items():
            fleet[owner]._known = {(day, number): unpack(blob)["values"] for number, blob in rows}


def _row(version: Version) -> dict[str, object]:
    forecast = version.forecast
    arrays = arrays_of(forecast)
    if version.stored_as != forecast.experts:
        arrays["stored_as"] = pack_names(version.stored_as)
    return {
        "date": version.date,
        "version": version.number,
        "rule": version.rule,
        "issued_at": version.issued_at,
        "issued_by": version.issued_by,
        "learned_until": forecast.learned_until,
        "fingerprint": version.fingerprint,
        "warnings": to_stored(forecast.notes),
        "arrays": pack_small(arrays),
    }


def _version(row: AnyRow) -> Version:
    arrays, notes = unpack(row.arrays), tuple(Note(*pair) for pair in row.warnings)
    forecast = replace(forecast_from(arrays), learned_until=row.learned_until, notes=notes)
    stored_as = unpack_names(arrays["stored_as"]) if "stored_as" in arrays else forecast.experts
    issue = row.issued_at, row.issued_by, row.fingerprint
    return Version(row.date, row.version, row.rule, *issue, forecast, stored_as)
