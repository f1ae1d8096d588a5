"""Whether each series is doing its job: for people on duty, and for alerts."""

import datetime
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from loadmix.domain.calendar import DAY, Round, parse_duration
from loadmix.domain.settings import SeriesConfig
from loadmix.service.ledger import ONE_DAY, Caller, Ledger, reading
from loadmix.service.observations.observe import RECENT_ROUNDS
from loadmix.service.views import Time
from loadmix.store import series as table
from loadmix.store.owned import StoredRow

_BATCH = 1000


class Status(BaseModel):
    series: str
    rule: str
    unit: str
    timezone: str
    date: datetime.date = Field(description="Today, in the series' time zone.")
    forecast: Literal["issued", "not_due", "missed"] = Field(description="Today's round.")
    deadline: Time = Field(description="Today's issue time plus the series' grace.")
    overdue: bool = Field(description="The last round whose deadline has passed is not issued.")
    last_issued: datetime.date | None
    observed_until: Time | None
    observations_stale: bool = Field(
        description="They do not reach the cutoff of the last round whose deadline has passed."
    )
    missing_experts: list[str] = Field(description="In the last issued round.")
    recent_rmse: float | None = Field(
        description=f"Of what was issued for the last {RECENT_ROUNDS} observed days."
    )


class StatusPage(BaseModel):
    series: list[Status]
    total: int
    offset: int
    limit: int | None


def get_status(caller: Caller, series: str) -> Status:
    with reading(caller, series) as ledger:
        return _statuses(ledger.connection, caller, [ledger.row])[0]


def list_statuses(
    caller: Caller,
    among: Sequence[str] = (),
    search: str = "",
    offset: int = 0,
    limit: int | None = None,
) -> StatusPage:
    with caller.database.read() as connection:
        rows, total = table.page(connection, among, search, offset, limit)
        statuses = []
        for first in range(0, len(rows), _BATCH):
            statuses += _statuses(connection, caller, rows[first : first + _BATCH])
    return StatusPage(series=statuses, total=total, offset=offset, limit=limit)


def _statuses(connection: Connection, caller: Caller, rows: Sequence[StoredRow]) -> list[Status]:
    now = caller.clock()
    today = datetime.datetime.fromtimestamp(now, datetime.UTC).date()
    ids = [row.id for row in rows]
    issued = table.issued_between(connection, ids, today - 3 * ONE_DAY, today + ONE_DAY)
    return [_status(connection, caller, row, issued, now) for row in rows]


def _status(
    connection: Connection,
    caller: Caller,
    row: StoredRow,
    issued: set[tuple[int, datetime.date]],
    now: float,
) -> Status:
    config = SeriesConfig.model_validate(row.config)
    calendar, grace = config.calendar, parse_duration(config.grace, "grace")
    today = calendar.round(calendar.moment(now).date())
    due = today
    while due.issue_at + grace > now:
        due = calendar.round(due.date - ONE_DAY)
    # Nothing was due before the series existed.
    expected = row.created_at <= due.issue_at + grace
    overdue = expected and (row.id, due.date) not in issued
    forecast: Literal["issued", "not_due", "missed"] = "not_due"
    if (row.id, today.date) in issued:
        forecast = "issued"
    elif overdue and due is today:
        forecast = "missed"
    if row.observed_until is None:
        stale = row.created_at < due.cutoff - DAY - calendar.lead_time
    elif row.observed_until > now + DAY:  # a mistyped date must not silence the alert for years
        stale = not _observed_lately(Ledger(connection, caller, row.name, writable=False), due)
    else:
        stale = row.observed_until <= due.cutoff - calendar.resolution
    return Status(
        series=row.name,
        rule=config.rule,
        unit=config.unit,
        timezone=config.timezone,
        date=today.date,
        forecast=forecast,
        deadline=calendar.stamp(today.issue_at + grace),
        overdue=overdue,
        last_issued=row.last_issued,
        observed_until=None if row.observed_until is None else calendar.stamp(row.observed_until),
        observations_stale=stale,
        missing_experts=row.missing_experts,
        recent_rmse=row.recent_rmse,
    )


def _observed_lately(ledger: Ledger, due: Round) -> bool:
    """Whether any slot is observed from the last one before the cutoff up to now."""
    calendar, after = ledger.calendar, due.cutoff - ledger.calendar.resolution
    for sheet in ledger.sheets(calendar.date_of(after), calendar.date_of(int(ledger.now))):
        at = sheet.round
        if (sheet.observed_slots() & (at.ends > after) & (at.starts <= ledger.now)).any():
            return True
    return False
