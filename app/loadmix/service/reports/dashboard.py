"""What the dashboard reads of a series as a whole."""

import datetime
from dataclasses import replace

from pydantic import BaseModel

from loadmix.domain.period import Period
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note
from loadmix.errors import NotFound
from loadmix.evaluation.record import Record
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.observations.observe import read_flags
from loadmix.service.reports.scores import build_record
from loadmix.service.reports.status import Status, get_status
from loadmix.service.views import Time


class Overview(BaseModel):
    config: SeriesConfig
    status: Status
    now: Time
    experts: list[str]  # in the order in which they joined, so that a newcomer moves no one
    first: datetime.date | None  # the first and last rounds that hold anything
    last: datetime.date | None
    latest: datetime.date | None  # the last round that is issued, or else imported
    last_observed: datetime.date | None


def get_overview(caller: Caller, series: str) -> Overview:
    status = get_status(caller, series)
    with reading(caller, series) as ledger:
        rounds, joined, until = ledger.store.rounds, ledger.experts, ledger.observed_until
        first, last = rounds.find(only=["date"], limit=1), rounds.last(only=["date"])
        imported = rounds.last(rounds.c.imported.in_([True]), only=["date"])
        return Overview(
            config=ledger.config,
            status=status,
            now=ledger.calendar.stamp(int(ledger.now)),
            experts=sorted(joined, key=lambda name: (joined[name].first_date, name)),
            first=first[0].date if first else None,
            last=last.date if last else None,
            latest=ledger.last_issued or (imported.date if imported else None),
            last_observed=None if until is None else ledger.calendar.date_of(until - 1),
        )


def read_record(
    caller: Caller, series: str, period: Period, site: str | None = None
) -> tuple[Record, list[Note]]:
    """The record that the scores are made from; with `site`, only that site's rows."""
    with reading(caller, series) as ledger:
        rows = None if site is None else site_rows(ledger, site)
        record, failures = build_record(ledger, period)
    return record if rows is None else _of_one_site(record, rows), failures


def count_flags(caller: Caller, series: str, period: Period, site: str | None = None) -> int:
    with reading(caller, series) as ledger:
        span = period.on(ledger.calendar)
        return sum(site in (None, flag.site) for flag in read_flags(ledger, span.start, span.end))


def site_rows(ledger: Ledger, site: str | None) -> slice:
    """The rows of a site, by default the first."""
    sites = ledger.config.sites
    if site is not None and site not in sites:
        detail = f"Series {ledger.name!r} has no site {site!r}. Its settings list its sites."
        raise NotFound("unknown_site", detail, "site")
    return slice(0 if site is None else sites.index(site), None, ledger.setup.width)


def _of_one_site(record: Record, rows: slice) -> Record:
    panel = record.panel
    return replace(
        record,
        panel=replace(
            panel,
            observed=panel.observed[rows].copy(),
            forecasts=panel.forecasts[rows].copy(),
            covariates={},
            confidence=None if panel.confidence is None else panel.confidence[rows].copy(),
            sites=(),
        ),
        rules={name: track.rows(rows) for name, track in record.rules.items()},
        published=record.published and record.published.rows(rows),
        imported=record.imported and record.imported.rows(rows),
    )
