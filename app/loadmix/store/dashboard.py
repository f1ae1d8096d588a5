"""Queries that only the dashboard makes."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection, or_, select

from loadmix.store.series import matching
from loadmix.store.tables import series, writes
from loadmix.store.writes import WriteRow

_DAILY = ("submit", "issue", "observe", "intraday", "run")


def revisions(connection: Connection, among: Sequence[str], search: str) -> dict[str, int | None]:
    """Of the series that match, in the order of their names."""
    query = select(series.c.name, series.c.revision).where(*matching(among, search))
    return dict(connection.execute(query.order_by(series.c.name)).all())


def issue_reasons(connection: Connection, name: str, day: date, versions: int) -> dict[int, str]:
    """Why each of a round's versions was issued, where the caller said."""
    of_round = writes.c.detail["date"].as_string() == str(day)
    query = select(writes.c.detail, writes.c.reason).order_by(writes.c.id.desc()).limit(versions)
    query = query.where(writes.c.series == name, writes.c.action == "issue", of_round)
    return {detail["version"]: reason for detail, reason in connection.execute(query) if reason}


def acts(connection: Connection, name: str, before: int | None, limit: int) -> list[WriteRow]:
    """The newest writes, less the daily ones that have no reason and confirm nothing."""
    confirms = (writes.c.action == "observe") & writes.c.detail["confirmed"].as_boolean()
    by_person = or_(writes.c.action.not_in(_DAILY), writes.c.reason.is_not(None), confirms)
    query = select(*(writes.c[field] for field in WriteRow._fields))
    query = query.where(writes.c.series == name, by_person)
    if before is not None:
        query = query.where(writes.c.id < before)
    rows = connection.execute(query.order_by(writes.c.id.desc()).limit(limit))
    return [WriteRow(*row) for row in rows]
