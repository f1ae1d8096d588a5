"""The data behind the three answers at the top of a series' page."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from loadmix.domain.calendar import FIRST_DATE
from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record
from loadmix.service.reports.dashboard import Overview, get_overview, of_site
from loadmix.service.reports.record import read_past
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction
from loadmix.web import figures, outliers, trust
from loadmix.web.figures import Figure
from loadmix.web.views import round_view
from loadmix.web.wording import Concern, to_check


class Judgement(NamedTuple):
    concerns: list[Concern]  # of every site
    month: Record | None  # the last five observed weeks
    recent: Figure | None


def summary(transaction: Transaction, name: str, site: str | None) -> Figure:
    overview, series = get_overview(transaction, name), transaction.series(name)
    concerns, month, recent = judge(series, overview)
    if month and recent and site is not None:
        recent = figures.recent_skill(of_site(series, month, site), recent["until"])
    latest = overview.latest and round_view(series, overview.latest, site)
    return dict(overview) | {"round": latest, "recent": recent, "concerns": concerns}


def judge(series: Series, overview: Overview) -> Judgement:
    latest, unit, month, recent = overview.latest, series.config.unit, None, None
    concerns = list(trust.of_status(overview.status))
    if latest and overview.last_observed:
        month = _month(series, last := min(latest, overview.last_observed))
        recent = figures.recent_skill(month, last)
        concerns += trust.of_present(month, series.now, unit)
        concerns += trust.of_skill(recent["score"], recent["usual"])
        concerns += _recent_flags(series, overview.last_observed)
    for version in series.store.versions.standing(latest, latest) if latest else ():
        past = month and month.between(None, series.calendar.round(version.date).start)
        concerns += outliers.of_forecast(version.forecast, past, series.setup.sites, unit)
    return Judgement(to_check(concerns), month, recent)


def _days_until(last: datetime.date, days: int) -> Period:
    return Period(max(last - datetime.timedelta(days - 1), FIRST_DATE), last)


def _month(series: Series, last: datetime.date) -> Record:
    try:
        return read_past(series, _days_until(last, figures.RECENT_DAYS + figures.USUAL_DAYS)).record
    except InvalidInput:  # too many sites and experts for a yardstick; a week always fits
        return read_past(series, _days_until(last, figures.RECENT_DAYS)).record


def _recent_flags(series: Series, last: datetime.date) -> Iterator[Concern]:
    span = _days_until(last, figures.RECENT_DAYS).on(series.calendar)
    flags = series.store.flags.between(span.start, span.end)
    for concern in trust.of_flags(len(flags)):
        start, site = max(flags)
        yield replace(concern, date=series.calendar.date_of(start), site=series.site(site))
