"""The data behind the three answers at the top of a series' page."""

import datetime

from loadmix.domain.calendar import FIRST_DATE
from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record
from loadmix.service.reports.dashboard import get_overview, of_site
from loadmix.service.reports.record import read_past
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction
from loadmix.web import figures
from loadmix.web.figures import Figure
from loadmix.web.views import round_view


def summary(transaction: Transaction, name: str, site: str | None) -> Figure:
    overview, series, recent = get_overview(transaction, name), transaction.series(name), None
    if overview.latest and overview.last_observed:
        last = min(overview.latest, overview.last_observed)
        recent = figures.recent_skill(of_site(series, _month(series, last), site), last)
    latest = overview.latest and round_view(series, overview.latest, site)
    return dict(overview) | {"round": latest, "recent": recent}


def _days_until(last: datetime.date, days: int) -> Period:
    return Period(max(last - datetime.timedelta(days - 1), FIRST_DATE), last)


def _month(series: Series, last: datetime.date) -> Record:
    try:
        return read_past(series, _days_until(last, figures.RECENT_DAYS + figures.USUAL_DAYS)).record
    except InvalidInput:  # too many sites and experts for a yardstick; a week always fits
        return read_past(series, _days_until(last, figures.RECENT_DAYS)).record
