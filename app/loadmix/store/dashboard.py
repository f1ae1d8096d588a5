"""Queries that only the dashboard makes."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection, select

from loadmix.store.series import matching
from loadmix.store.tables import series, writes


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
