"""The experts of a series."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import bindparam, case, delete, insert, select, update

from loadmix.domain.experts import Expert
from loadmix.domain.windows import union
from loadmix.store.repository import FIRST, LAST, OWNER, Repository
from loadmix.store.tables import experts

_c = experts.c
_ALL = select(*(_c[name] for name in Expert._fields)).where(_c.series_id == OWNER)
_ADD = insert(experts)
_ONE = (_c.series_id == OWNER, _c.stored_as == bindparam("which"))
_CHANGE, _REMOVE = update(experts).where(*_ONE), delete(experts).where(*_ONE)
_NOTE_SUBMISSION = (
    update(experts)
    .where(_c.series_id == OWNER, _c.name.in_(bindparam("names")))
    .values(
        first_date=case((_c.first_date > FIRST, FIRST), else_=_c.first_date),
        last_date=case((_c.last_date < LAST, LAST), else_=_c.last_date),
    )
)


class Experts(Repository):
    def all(self) -> list[Expert]:
        found = (Expert(*row) for row in self._run(_ALL))
        return [each._replace(deactivated=union(each.deactivated)) for each in found]

    def add(self, newcomers: Sequence[Expert]) -> None:
        self._insert(_ADD, [each._asdict() for each in newcomers])

    def change(self, expert: Expert) -> None:
        self._run(_CHANGE, which=expert.stored_as, **expert._asdict())

    def remove(self, expert: Expert) -> None:
        self._run(_REMOVE, which=expert.stored_as)

    def note_submission(self, names: Sequence[str], first: date, last: date, now: float) -> None:
        self._run(_NOTE_SUBMISSION, names=names, first=first, last=last, submitted_at=now)
