"""The data behind each part of a series' page."""

import datetime

import numpy as np

from loadmix.domain.calendar import FIRST_DATE
from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import oracle_forecasts, score
from loadmix.service.observations.read import read_flags
from loadmix.service.reports.dashboard import get_overview, of_site
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.record import read_past
from loadmix.service.reports.weights import get_weight_history
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction
from loadmix.web import figures
from loadmix.web.figures import Figure


def summary(transaction: Transaction, name: str, site: str | None) -> Figure:
    """What the three answers at the top need."""
    overview, series = get_overview(transaction, name), transaction.series(name)
    latest = overview.latest and get_round(series, overview.latest, site)
    recent = None
    if overview.latest and overview.last_observed:
        recent = _recent(series, min(overview.latest, overview.last_observed), site)
    return dict(overview) | {"round": latest, "recent": recent}


def timeline(series: Series, period: Period, site: str | None) -> Figure:
    record = _record(series, period, site)
    return figures.timeline(record, figures.followed(record), experts=True)


def history(series: Series, period: Period, site: str | None) -> Figure:
    """Without the oracles, which take longer than all the rest."""
    record = _record(series, period, site)
    scores = score(record, oracles=False)
    scores.warnings += series.failures
    rounds = get_weight_history(series, period).rounds
    names = sorted({name for each in rounds for name in each.weights})
    table = np.array([[each.weights.get(name, 0) for each in rounds] for name in names])
    weights = {
        "dates": [each.date for each in rounds],
        "replayed": [each.origin == "replayed" for each in rounds],
        "weights": dict(zip(names, table.round(5).tolist(), strict=True)),
    }
    return {"scores": scores, "weights": weights, "flagged": scores.flagged}


def oracles(series: Series, period: Period, site: str | None) -> Figure:
    record = _record(series, period, site)
    scores = score(record, splits=False)
    losses = figures.losses(record, figures.followed(record), oracle_forecasts(record))
    return {"oracles": scores.oracles, "warnings": scores.warnings, "losses": losses}


def _recent(series: Series, last: datetime.date, site: str | None) -> Figure:
    def period(days: int) -> Period:
        return Period(max(last - datetime.timedelta(days - 1), FIRST_DATE), last)

    month = period(figures.RECENT_DAYS + figures.USUAL_DAYS)
    try:
        record = _record(series, month, site)
    except InvalidInput:  # too many sites and experts for a yardstick; a week always fits
        record = _record(series, period(figures.RECENT_DAYS), site)
    span = period(figures.RECENT_DAYS).on(series.calendar)
    flagged = sum(site in (None, flag.site) for flag in read_flags(series, span.start, span.end))
    return figures.recent_skill(record, last) | {"flagged": flagged}


def _record(series: Series, period: Period, site: str | None) -> Record:
    return of_site(series, read_past(series, period).record, site)
