"""Whether each series is doing its job: for people on duty, and for alerts."""

from collections.abc import Sequence
from datetime import UTC, date, datetime

from loadmix.domain.calendar import ONE_DAY, Round
from loadmix.domain.durations import DAY
from loadmix.domain.sealing import Gate
from loadmix.domain.settings import SeriesConfig
from loadmix.schemas.series import Status, StatusPage
from loadmix.service.series.front import front_of, latest_issued, observed_until
from loadmix.service.transaction import Transaction
from loadmix.store import rounds
from loadmix.store import series as series_table
from loadmix.store.rounds import Published
from loadmix.store.series import SeriesRow

_BATCH = 1000


def get_status(transaction: Transaction, name: str) -> Status:
    return statuses_of(transaction, [transaction.series(name).row])[0]


def list_statuses(
    transaction: Transaction,
    among: Sequence[str] = (),
    search: str = "",
    offset: int = 0,
    limit: int | None = None,
) -> StatusPage:
    rows, total = series_table.page(transaction.connection, among, search, offset, limit)
    statuses = []
    for first in range(0, len(rows), _BATCH):
        statuses += statuses_of(transaction, rows[first : first + _BATCH])
    return StatusPage(series=statuses, total=total, offset=offset, limit=limit)


def last_due(config: SeriesConfig, now: float) -> Round:
    """The last round whose deadline has passed."""
    calendar = config.calendar
    due = calendar.round(calendar.moment(now).date())
    while due.issue_at + config.grace_seconds > now:
        due = calendar.round(due.date - ONE_DAY)
    return due


def statuses_of(transaction: Transaction, rows: Sequence[SeriesRow]) -> list[Status]:
    """In two queries, but for a series that has a date ahead of the clock."""
    now = transaction.now()
    today = datetime.fromtimestamp(now, UTC).date()
    period = today - 3 * ONE_DAY, today + ONE_DAY
    issued = rounds.published(transaction.connection, [row.id for row in rows], *period)
    return [_status(transaction, row, issued[row.id], now) for row in rows]


def _status(
    transaction: Transaction, row: SeriesRow, issued: dict[date, Published], now: float
) -> Status:
    config = SeriesConfig.model_validate(row.config)
    calendar, grace = config.calendar, config.grace_seconds
    today, due = calendar.round(calendar.moment(now).date()), last_due(config, now)
    last, until = row.summary.last_issued, row.summary.observed_until
    metered = until
    if (last and Gate(now, grace).is_far_ahead(calendar.round(last))) or (
        until or 0
    ) > now + calendar.resolution:
        # A mistyped date must neither hold the status nor silence an alert.
        series = transaction.series(row.name)
        last, until = latest_issued(series), front_of(series).observed_until or until
        metered = observed_until(series, calendar.date_of(int(now)), ahead=False)
        if last and last not in issued:
            issued |= rounds.published(transaction.connection, [row.id], last, last)[row.id]
    # Nothing was due before the series existed.
    overdue = row.created_at <= due.issue_at + grace and due.date not in issued
    missed = overdue and due.date == today.date
    if metered is None:
        stale = row.created_at < due.cutoff - DAY - calendar.lead_time
    else:
        stale = metered <= due.cutoff - calendar.resolution
    newest = issued.get(last or date.min, Published([], []))
    return Status(
        series=row.name,
        rule=config.rule,
        unit=config.unit,
        timezone=config.timezone,
        date=today.date,
        forecast="issued" if today.date in issued else "missed" if missed else "not_due",
        deadline=calendar.local_time(today.issue_at + grace),
        overdue=overdue,
        last_issued=last,
        observed_until=None if until is None else calendar.local_time(until),
        observations_stale=stale,
        missing_experts=newest.missing_experts,
        recent_rmse=row.summary.recent_rmse,
        warnings=newest.warnings,
    )
