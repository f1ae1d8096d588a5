"""What the dashboard reads of a series as a whole."""

import datetime
from dataclasses import replace

from pydantic import BaseModel

from loadmix.domain.settings import SeriesConfig
from loadmix.errors import NotFound
from loadmix.evaluation.record import Record
from loadmix.schemas.answer import Time
from loadmix.schemas.series import Status
from loadmix.service.reports.status import get_status
from loadmix.service.series.front import front_of
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction


class Overview(BaseModel):
    config: SeriesConfig
    status: Status
    now: Time
    experts: list[str]  # in the order in which they joined, so that a newcomer moves no one
    first: datetime.date | None  # the first and last rounds that hold anything
    last: datetime.date | None
    latest: datetime.date | None  # the last round that is issued, or else imported
    last_observed: datetime.date | None


def get_overview(transaction: Transaction, name: str) -> Overview:
    series, status = transaction.series(name), get_status(transaction, name)
    rounds, joined, until = series.store.rounds, series.experts, front_of(series).observed_until
    horizon, first = series.gate.horizon(series.calendar), next(series.rounds(), None)
    near = front_of(series).last_issued or rounds.last_imported(horizon)
    return Overview(
        config=series.config,
        status=status,
        now=series.time(int(series.now)),
        experts=sorted(joined, key=lambda name: (joined[name].first_date, name)),
        first=first.round.date if first else None,
        last=first and (rounds.last(horizon) or rounds.last()),
        latest=near or status.last_issued or rounds.last_imported(),
        last_observed=None if until is None else series.calendar.date_of(until - 1),
    )


def site_rows(series: Series, site: str | None) -> slice:
    """The rows of a site, by default the first."""
    sites = series.config.sites
    if site is not None and site not in sites:
        detail = f"Series {series.name!r} has no site {site!r}. Its settings list its sites."
        raise NotFound("unknown_site", detail, "site")
    return slice(0 if site is None else sites.index(site), None, series.setup.width)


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
        rules={name: track.rows(rows) for name, track in record.rules.items()},
        published=record.published and record.published.rows(rows),
        imported=record.imported and record.imported.rows(rows),
        flagged=None if record.flagged is None else record.flagged[rows],
    )
