"""Whether each series is doing its job: for people on duty, and for alerts."""

from collections.abc import Sequence
from datetime import UTC, date, datetime

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.durations import DAY
from loadmix.domain.sealing import Gate
from loadmix.domain.settings import SeriesConfig
from loadmix.schemas.health import SeriesHealth
from loadmix.schemas.series import Status, StatusPage
from loadmix.service.health.assess import Standing, concerns_about, health_of, next_change
from loadmix.service.series.front import front_of, latest_issued, observed_until
from loadmix.service.transaction import Transaction
from loadmix.store import acknowledgements, experts, rounds
from loadmix.store import series as series_table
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


def timed_statuses(transaction: Transaction, names: Sequence[str]) -> list[tuple[Status, int]]:
    """Each with the instant until which it holds, unless the series is written to."""
    rows, _ = series_table.page(transaction.connection, names)
    standings = _standings(transaction, rows)
    untils = (next_change(each.config, each.now) for each in standings)
    return list(zip(_statuses(transaction, standings), untils, strict=True))


def statuses_of(transaction: Transaction, rows: Sequence[SeriesRow]) -> list[Status]:
    """In three queries at most, but for a series that has a date ahead of the clock."""
    return _statuses(transaction, _standings(transaction, rows))


def _standings(transaction: Transaction, rows: Sequence[SeriesRow]) -> list[Standing]:
    connection, now = transaction.connection, transaction.now()
    configs = [SeriesConfig.model_validate(row.config) for row in rows]
    lead = max((config.calendar.lead_time for config in configs), default=0)
    today = datetime.fromtimestamp(now, UTC).date()
    period = today - (3 + lead // DAY) * ONE_DAY, today + ONE_DAY
    issued = rounds.published(connection, [row.id for row in rows], *period)
    waiting = [key for key, own in issued.items() if any(r.missing_experts for r in own.values())]
    known = experts.of_each(connection, waiting) if waiting else {}
    found = []
    for row, config in zip(rows, configs, strict=True):
        last, until, metered = _front(transaction, row, config, now)
        if last and last not in issued[row.id]:
            issued[row.id] |= rounds.published(connection, [row.id], last, last)[row.id]
        found.append(
            Standing(row, config, now, last, until, metered, issued[row.id], known.get(row.id, ()))
        )
    return found


def _front(
    transaction: Transaction, row: SeriesRow, config: SeriesConfig, now: float
) -> tuple[date | None, int | None, int | None]:
    """The last issued round, the end of the observations, and the end of those that have begun."""
    last, until, calendar = row.summary.last_issued, row.summary.observed_until, config.calendar
    far_ahead = last and Gate(now, config.grace_seconds).is_far_ahead(calendar.round(last))
    if not far_ahead and (until or 0) <= now + calendar.resolution:
        return last, until, until
    # A mistyped date must neither hold the status nor silence an alert.
    series = transaction.series(row.name)
    metered = observed_until(series, calendar.date_of(int(now)), ahead=False)
    return latest_issued(series), front_of(series).observed_until or until, metered


def _statuses(transaction: Transaction, standings: Sequence[Standing]) -> list[Status]:
    concerns = {each.row.id: concerns_about(each) for each in standings}
    troubled = [key for key, found in concerns.items() if found]
    seen = acknowledgements.of_each(transaction.connection, troubled) if troubled else {}
    return [
        _status(each, health_of(concerns[each.row.id], seen.get(each.row.id, {}), each))
        for each in standings
    ]


def _status(standing: Standing, health: SeriesHealth) -> Status:
    config, calendar, issued = standing.config, standing.calendar, standing.issued
    today, last = calendar.round(calendar.moment(standing.now).date()), standing.last_issued
    overdue, until = standing.is_missed(standing.due), standing.observed_until
    missed = overdue and standing.due.date == today.date
    return Status(
        series=standing.row.name,
        rule=config.rule,
        unit=config.unit,
        timezone=config.timezone,
        date=today.date,
        forecast="issued" if today.date in issued else "missed" if missed else "not_due",
        deadline=calendar.local_time(today.issue_at + config.grace_seconds),
        overdue=overdue,
        last_issued=last,
        observed_until=None if until is None else calendar.local_time(until),
        observations_stale=standing.observations_stale,
        missing_experts=standing.missing_experts(last) if last else [],
        recent_rmse=standing.row.summary.recent_rmse,
        warnings=issued[last].warnings if last and last in issued else [],
        health=health,
    )
