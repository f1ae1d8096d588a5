"""The periods that are left out of learning and scores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from loadmix.domain.round_inputs import Source
from loadmix.store.repository import OWNER, OWNERS, Repository, by_owner
from loadmix.store.submissions import source_columns
from loadmix.store.tables import exclusions

_c = exclusions.c
_MINE = _c.series_id == OWNER
_SOURCE = _c.received_at, _c.received_from, _c.reason
_STANDING = (
    select(_c.series_id, _c.number, _c.start, _c.until, _c.site, *_SOURCE)
    .where(_c.series_id.in_(OWNERS), ~_c.lifted)
    .order_by(_c.start, _c.number)
)


class Exclusion(NamedTuple):
    number: int
    start: int
    until: int
    site: int | None  # its rank; None for every site
    source: Source


def of_each(connection: Connection, ids: Sequence[int]) -> dict[int, list[Exclusion]]:
    return {
        owner: [_exclusion(*row) for row in rows]
        for owner, rows in by_owner(connection, _STANDING, ids).items()
    }


def _exclusion(number: int, start: int, until: int, site: int | None, *source: Any) -> Exclusion:
    return Exclusion(number, start, until, site, Source(*source))


class Exclusions(Repository):
    def standing(self) -> list[Exclusion]:
        return of_each(self.link.connection, [self.series_id])[self.series_id]

    def add(self, start: int, until: int, site: int | None, source: Source) -> Exclusion:
        """A number is never used again, so a late retry cannot lift another exclusion."""
        number = (self._run(select(func.max(_c.number)).where(_MINE)).scalar() or 0) + 1
        row = {"number": number, "start": start, "until": until, "site": site, "lifted": False}
        self._insert(insert(exclusions), [row | source_columns(source)])
        return Exclusion(number, start, until, site, source)

    def lift(self, number: int) -> None:
        self._run(update(exclusions).where(_MINE, _c.number == number).values(lifted=True))
