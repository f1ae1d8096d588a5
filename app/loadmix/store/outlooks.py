"""What each version said of the days after its round. A row is never changed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from sqlalchemy import bindparam, func, insert, select

from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import Note, to_stored
from loadmix.store.blobs import UNREADABLE, pack_small, unpack
from loadmix.store.forecasts import arrays_of, forecast_from
from loadmix.store.repository import DAY, FIRST, LAST, OWNER, PAGE, AnyRow, Repository
from loadmix.store.tables import outlooks, rounds

_c, _round = outlooks.c, rounds.c
_ALL = select(outlooks).where(_c.series_id == OWNER).order_by(_c.date, _c.version, _c.day)
_OF_VERSION = _ALL.where(_c.date == DAY, _c.version == bindparam("number"))
_OF_RECORD = (
    _ALL.join(rounds, (_round.series_id == _c.series_id) & (_round.date == _c.date))
    .where(_c.date.between(FIRST, LAST), _c.day == bindparam("ahead"))
    .where(_c.version == func.coalesce(_round.record, _round.version))
    .where(_round.version > _round.withdrawn)
    .execution_options(yield_per=PAGE)
)


class LaterDay(NamedTuple):
    day: int  # from 2
    rule: str
    forecast: Forecast


class Outlooks(Repository):
    def add(self, on: date, version: int, days: Sequence[LaterDay]) -> None:
        rows = [
            {
                "date": on,
                "version": version,
                "day": day,
                "rule": rule,
                "learned_until": forecast.learned_until,
                "warnings": to_stored(forecast.notes),
                "arrays": pack_small(arrays_of(forecast)),
            }
            for day, rule, forecast in days
        ]
        self._insert(insert(outlooks), rows)

    def of_version(self, on: date, version: int) -> list[LaterDay]:
        return [_later_day(row) for row in self._run(_OF_VERSION, day=on, number=version)]

    def of_record(self, day: int, first: date, last: date) -> Iterator[tuple[date, LaterDay]]:
        """One day ahead, as the version of record of each issued round had it."""
        for row in self._run(_OF_RECORD, ahead=day, first=first, last=last):
            yield row.date, _later_day(row)

    def unreadable(self) -> Iterator[tuple[date, int, int]]:
        """The round, version and day of each damaged row."""
        for row in self._run(_ALL.execution_options(yield_per=PAGE)):
            try:
                _later_day(row)
            except UNREADABLE:
                yield row.date, row.version, row.day


def _later_day(row: AnyRow) -> LaterDay:
    notes, forecast = tuple(Note(*each) for each in row.warnings), forecast_from(unpack(row.arrays))
    forecast = replace(forecast, learned_until=row.learned_until, notes=notes)
    return LaterDay(row.day, row.rule, forecast)
