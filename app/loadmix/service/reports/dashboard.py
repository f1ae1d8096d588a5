"""What the dashboard reads of a series as a whole."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from pydantic import BaseModel

from loadmix.domain.durations import DAY
from loadmix.domain.settings import SeriesConfig
from loadmix.errors import NotFound
from loadmix.evaluation.record import Record
from loadmix.schemas.answer import Time
from loadmix.schemas.observations import ExclusionView
from loadmix.schemas.series import Status
from loadmix.service.observations.exclude import list_exclusions
from loadmix.service.reports.status import get_status
from loadmix.service.series.front import front_of
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction
from loadmix.store import dashboard as queries
from loadmix.store.writes import WriteRow


class Overview(BaseModel):
    config: SeriesConfig
    status: Status
    now: Time
    experts: list[str]  # in the order in which they joined, so that a newcomer moves no one
    sites: list[str]  # the one that is shown by default comes first
    sums: dict[str, list[str]]
    first: datetime.date | None  # the first and last rounds that hold anything
    last: datetime.date | None
    latest: datetime.date | None  # the last round that is issued, or else imported
    last_observed: datetime.date | None
    current: datetime.date  # the round whose slots are under way
    days_to_delivery: int  # from the date of a round to the day that most of it lies in
    revision: str  # changes with every write


def revisions(transaction: Transaction, among: Sequence[str], search: str) -> dict[str, int | None]:
    """Of the series that match, by name."""
    return queries.revisions(transaction.connection, among, search)


def get_overview(transaction: Transaction, name: str) -> Overview:
    series, status = transaction.series(name), get_status(transaction, name)
    rounds, joined, until = series.store.rounds, series.experts, front_of(series).observed_until
    horizon, first = series.gate.horizon(series.calendar), next(series.rounds(), None)
    near = front_of(series).last_issued or rounds.last_imported(horizon)
    present = ((own.first_date, name) for name, own in joined.items() if not own.retired)
    return Overview(
        config=series.config,
        status=status,
        now=series.time(int(series.now)),
        experts=[name for _, name in sorted(present)],
        sites=_largest_first(series),
        sums=series.config.sums,
        first=first.round.date if first else None,
        last=first and (rounds.last(horizon) or rounds.last()),
        latest=near or status.last_issued or rounds.last_imported(),
        last_observed=None if until is None else series.calendar.date_of(until - 1),
        current=series.calendar.date_of(int(series.now)),
        days_to_delivery=days_to_delivery(series),
        revision=str(series.summary.revision),
    )


def days_to_delivery(series: Series) -> int:
    """A round from noon to noon counts for the day on which it starts."""
    return (series.calendar.issue_time + series.calendar.lead_time + DAY // 2 - 1) // DAY


def acts_before(series: Series, before: int | None, limit: int) -> list[WriteRow]:
    return queries.acts(series.store.connection, series.name, before, limit)


def exclusions_between(series: Series, start: int, end: int) -> list[ExclusionView]:
    every = list_exclusions(series).exclusions
    return [own for own in every if own.start.timestamp() < end and own.until.timestamp() > start]


def site_rows(series: Series, site: str | None) -> slice:
    """The rows of a site; by default the widest sum, or else the first."""
    sites = series.config.sites
    if site is not None and site not in sites:
        detail = f"Series {series.name!r} has no site {site!r}. Its settings list its sites."
        raise NotFound("unknown_site", detail, "site")
    rank = sites.index(_largest_first(series)[0] if site is None else site) if sites else 0
    return slice(rank, None, series.setup.width)


def _largest_first(series: Series) -> list[str]:
    sums = series.config.sums

    def terms(site: str) -> int:
        return 1 + sum(map(terms, sums.get(site, ())))

    return sorted(series.config.sites, key=terms, reverse=True)


def of_site(series: Series, record: Record, site: str | None) -> Record:
    if site is None:
        return record
    panel, rows = record.panel, site_rows(series, site)
    return replace(
        record,
        panel=replace(
            panel,
            observed=panel.observed[rows].copy(),
            forecasts=panel.forecasts[rows].copy(),
            covariates={},
            expert_quantiles={},
            confidence=None if panel.confidence is None else panel.confidence[rows].copy(),
            sites=(),
        ),
        rules={name: mix.rows(rows) for name, mix in record.rules.items()},
        published=record.published and record.published.rows(rows),
        imported=record.imported and record.imported.rows(rows),
        intraday={name: mix.rows(rows) for name, mix in record.intraday.items()},
        replays={expert: values[rows] for expert, values in record.replays.items()},
        flagged=None if record.flagged is None else record.flagged[rows],
    )
