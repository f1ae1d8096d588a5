"""The periods that are left out of learning and scores."""

from typing import NamedTuple

from sqlalchemy import func, insert, select, update

from loadmix.domain.round_inputs import Source
from loadmix.store.repository import OWNER, Repository
from loadmix.store.submissions import source_columns
from loadmix.store.tables import exclusions

_c = exclusions.c
_MINE = _c.series_id == OWNER
_STANDING = (
    select(_c.number, _c.start, _c.until, _c.received_at, _c.received_from, _c.reason)
    .where(_MINE, ~_c.lifted)
    .order_by(_c.start, _c.number)
)


class Exclusion(NamedTuple):
    number: int
    start: int
    until: int
    source: Source


class Exclusions(Repository):
    def standing(self) -> list[Exclusion]:
        rows = self._run(_STANDING)
        return [Exclusion(number, start, until, Source(*by)) for number, start, until, *by in rows]

    def add(self, start: int, until: int, source: Source) -> Exclusion:
        """A number is never used again, so a late retry cannot lift another exclusion."""
        number = (self._run(select(func.max(_c.number)).where(_MINE)).scalar() or 0) + 1
        row = {"number": number, "start": start, "until": until, "lifted": False}
        self._insert(insert(exclusions), [row | source_columns(source)])
        return Exclusion(number, start, until, source)

    def lift(self, number: int) -> None:
        self._run(update(exclusions).where(_MINE, _c.number == number).values(lifted=True))
