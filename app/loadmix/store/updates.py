"""The intraday updates that were issued. A row is never changed."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from sqlalchemy import insert, select

from loadmix.domain.update import Update
from loadmix.domain.warning import Note, to_stored
from loadmix.store.blobs import UNREADABLE, pack, unpack
from loadmix.store.forecasts import arrays_of, forecast_from
from loadmix.store.repository import DAY, FIRST, LAST, OWNER, PAGE, AnyRow, Repository
from loadmix.store.tables import updates

_c = updates.c
_ADD = insert(updates)
_MINE = select(updates).where(_c.series_id == OWNER)
_BETWEEN = (
    _MINE.where(_c.date.between(FIRST, LAST))
    .order_by(_c.date, _c.number)
    .execution_options(yield_per=16 * PAGE)
)
_NEWEST = _MINE.where(_c.date == DAY).order_by(_c.number.desc()).limit(1)


class Updates(Repository):
    def add(self, update: Update) -> None:
        row = update._asdict()
        forecast = row.pop("forecast")
        row |= {"learned_until": forecast.learned_until, "warnings": to_stored(forecast.notes)}
        self._insert(_ADD, [row | {"arrays": pack(arrays_of(forecast))}])

    def newest(self, day: date) -> Update | None:
        row = self._run(_NEWEST, day=day).first()
        return None if row is None else _update(row)

    def between(self, first: date, last: date) -> Iterator[Update]:
        """In the order in which each round's were issued."""
        return map(_update, self._run(_BETWEEN, first=first, last=last))

    def readable(self) -> Iterator[tuple[date, int, int, bool]]:
        """For each: its round, its number, its day-ahead version, and whether it can be read."""
        for row in self._run(_BETWEEN, first=date.min, last=date.max):
            try:
                _update(row)
            except UNREADABLE:
                yield row.date, row.number, row.version, False
            else:
                yield row.date, row.number, row.version, True


def _update(row: AnyRow) -> Update:
    notes = tuple(Note(*pair) for pair in row.warnings)
    forecast = forecast_from(unpack(row.arrays))
    forecast = replace(forecast, learned_until=row.learned_until, notes=notes)
    return Update(row.date, row.number, row.version, row.issued_at, row.issued_by, forecast)
