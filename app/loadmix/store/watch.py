"""When the worker must next look at each series, and what it has dealt with."""

from collections.abc import Mapping, Sequence
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from loadmix.domain.round_inputs import Issuance
from loadmix.store.repository import CLOCK_SKEW, OWNER
from loadmix.store.series import SeriesRow, series_of
from loadmix.store.tables import rounds, series

_c = series.c
# A look in the future was taken by a clock that has since been put right.
_DUE = (_c.check_at <= bindparam("now")) | (_c.looked_at > bindparam("ahead"))
_WAITING = select(_c.check_at, _c.id).where(_DUE)
_LOCK = (
    select(series)
    .where(_DUE, _c.id.in_(bindparam("ids", expanding=True)))
    .with_for_update(skip_locked=True)
)
_SAVE = update(series).where(_c.id == OWNER)


class DeadlineState(NamedTuple):
    check_at: int  # the next deadline; 0 after a change that calls for a look at once
    checked: date | None  # the last round whose deadline was dealt with
    stale: bool  # whether the observations were, at that deadline
    looked_at: int | None = None  # when the worker saved this
    announced_health: list[str] | None = None  # the level, then the open concerns, as last told


def due(connection: Connection, now: float) -> list[int]:
    """The series to look at, longest waiting first. It reads only an index while there are none."""
    return [row.id for row in sorted(connection.execute(_WAITING, _times(now)))]


def lock(
    connection: Connection, ids: Sequence[int], now: float
) -> list[tuple[SeriesRow, DeadlineState]]:
    """Those that are still due. One that is being written to is left for the next look."""
    rows = connection.execute(_LOCK, _times(now) | {"ids": list(ids)})
    fields = attrgetter(*DeadlineState._fields)
    return [(series_of(row), DeadlineState(*fields(row))) for row in rows]


def save(connection: Connection, watches: Mapping[int, DeadlineState]) -> None:
    if watches:
        connection.execute(_SAVE, [own._asdict() | {"owner": k} for k, own in watches.items()])


def checked(connection: Connection, series_id: int) -> date | None:
    return connection.scalar(select(_c.checked).where(_c.id == series_id))


def issuances(
    connection: Connection, ids: Sequence[int], first: date
) -> dict[int, dict[date, Issuance]]:
    """For many series at once: the stored rounds from a date on."""
    own = rounds.c
    query = select(own.series_id, own.date, *(own[name] for name in Issuance._fields))
    found: dict[int, dict[date, Issuance]] = {owner: {} for owner in ids}
    for row in connection.execute(query.where(own.series_id.in_(ids), own.date >= first)):
        found[row[0]][row[1]] = Issuance(*row[2:])
    return found


def _times(now: float) -> dict[str, object]:
    return {"now": int(now), "ahead": int(now) + CLOCK_SKEW}
