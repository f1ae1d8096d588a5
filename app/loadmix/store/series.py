"""The list of series."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, select, update

from loadmix.store.database import upsert
from loadmix.store.link import Link
from loadmix.store.repository import OWNER, AnyRow
from loadmix.store.tables import series, webhooks


@dataclass
class Summary:
    """What is derived from a series' records, and kept beside it to save reading them."""

    last_issued: date | None = None
    observed_until: int | None = None
    recent_rmse: float | None = None
    revision: int | None = None  # drawn anew at each change, so that a cache knows it is current
    judged_in_format: int | None = None  # the `flags_version` of the stored flags
    zone_edition: str | None = None  # the zone's rules, when the rounds were last checked
    kept_rounds: list[str] | None = None  # the dates that differ from those rules
    recent_errors: dict[str, list[float]] | None = None  # each date's part of `recent_rmse`
    usual_errors: dict[str, list[float]] | None = None  # the same for five weeks, with replays
    observed_warnings: list[Any] | None = None  # what the observations say against the forecasts
    holds_pins: bool | None = None  # False when no round's state is held
    last_run: int | None = None  # the number of the newest run or withdrawal; None without runs
    part_time: dict[str, str] | None = None  # until when each expert's gaps are taken as usual


class SeriesRow(NamedTuple):
    id: int
    name: str
    config: dict[str, Any]
    created_at: float
    summary: Summary
    any_webhook: bool = True  # read with the lock, to spare a noon call the question


_SUMMARY = itemgetter(*(each.name for each in fields(Summary)))
_FIND = select(series).where(series.c.name == bindparam("name"))
_ANY_WEBHOOK = select(webhooks.c.id).exists().label("any_webhook")
_LOCK = _FIND.add_columns(_ANY_WEBHOOK).with_for_update()
_NAMED = series.c.name.in_(bindparam("names"))
_LOCK_FREE = select(series, _ANY_WEBHOOK).where(_NAMED).with_for_update(skip_locked=True)
_CHANGE = update(series).where(series.c.id == OWNER)


def find(connection: Connection, name: str, lock: bool = False) -> SeriesRow | None:
    """With `lock`, other writers to the series queue until this transaction ends."""
    row = connection.execute(_LOCK if lock else _FIND, {"name": name}).first()
    return None if row is None else series_of(row)


def lock_free(connection: Connection, names: Sequence[str]) -> list[SeriesRow]:
    """Those that no other writer holds. It never waits."""
    return [series_of(row) for row in connection.execute(_LOCK_FREE, {"names": names})]


def add(connection: Connection, name: str, config: dict[str, Any], now: float) -> int | None:
    """Its id; None if the name is taken."""
    query = upsert(connection.dialect.name, series).on_conflict_do_nothing().returning(series.c.id)
    values = {"name": name, "config": config, "created_at": now}
    return connection.scalar(query, values)


def set_summary(link: Link, row: SeriesRow, summary: Summary, wake: bool) -> None:
    """With `wake`, the worker looks at the series at once."""
    values = vars(summary) | ({"check_at": 0} if wake else {})
    for bulky in ("recent_errors", "usual_errors", "part_time"):
        if values[bulky] == getattr(row.summary, bulky):
            del values[bulky]
    link.write(_CHANGE, [values | {"owner": row.id}])


def set_config(connection: Connection, series_id: int, config: dict[str, Any]) -> None:
    connection.execute(_CHANGE, {"config": config, "check_at": 0, "owner": series_id})


def remove(connection: Connection, series_id: int) -> None:
    connection.execute(delete(series).where(series.c.id == series_id))


def page(
    connection: Connection,
    among: Sequence[str] = (),
    search: str = "",
    offset: int = 0,
    limit: int | None = None,
) -> tuple[list[SeriesRow], int]:
    """Series by name, and how many match in all. An empty `among` means every series."""
    where = matching(among, search)
    query = select(series).where(*where).order_by(series.c.name).offset(offset).limit(limit)
    total = connection.execute(select(func.count()).select_from(series).where(*where)).scalar_one()
    return [series_of(row) for row in connection.execute(query)], total


def matching(among: Sequence[str], search: str) -> list[ColumnElement[bool]]:
    where: list[ColumnElement[bool]] = []
    if among:
        where.append(series.c.name.in_(among))
    if search:
        where.append(series.c.name.icontains(search, autoescape=True))
    return where


def series_of(row: AnyRow) -> SeriesRow:
    own = row._asdict()
    stored = own["id"], own["name"], own["config"], own["created_at"]
    return SeriesRow(*stored, Summary(*_SUMMARY(own)), own.get("any_webhook", True))
