"""The data behind each part of a series' page."""

import datetime

import numpy as np

from loadmix.domain.calendar import FIRST_DATE
from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.evaluation.scores import oracle_forecasts, score
from loadmix.service.ledger import Caller
from loadmix.service.reports.dashboard import count_flags, get_overview, read_record
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.weights import get_weight_history
from loadmix.web import figures
from loadmix.web.figures import Figure


def summary(caller: Caller, series: str, site: str | None) -> Figure:
    """What the three answers at the top need."""
    overview = get_overview(caller, series)
    latest = overview.latest and get_round(caller, series, overview.latest, site)
    recent = None
    if overview.latest and overview.last_observed:
        recent = _recent(caller, series, min(overview.latest, overview.last_observed), site)
    return dict(overview) | {"round": latest, "recent": recent}


def timeline(caller: Caller, series: str, period: Period, site: str | None) -> Figure:
    record, _ = read_record(caller, series, period, site)
    return figures.timeline(record, figures.followed(record), experts=True)


def history(caller: Caller, series: str, period: Period, site: str | None) -> Figure:
    """Without the oracles, which take longer than all the rest."""
    record, failures = read_record(caller, series, period, site)
    scores = score(record, oracles=False)
    scores.warnings += failures
    rounds = get_weight_history(caller, series, period).rounds
    names = sorted({name for each in rounds for name in each.weights})
    table = np.array([[each.weights.get(name, 0) for each in rounds] for name in names])
    weights = {
        "dates": [each.date for each in rounds],
        "replayed": [each.origin == "replayed" for each in rounds],
        "weights": dict(zip(names, table.round(5).tolist(), strict=True)),
    }
    flagged = count_flags(caller, series, period, site)
    return {"scores": scores, "weights": weights, "flagged": flagged}


def oracles(caller: Caller, series: str, period: Period, site: str | None) -> Figure:
    record, _ = read_record(caller, series, period, site)
    scores = score(record, splits=False)
    losses = figures.losses(record, figures.followed(record), oracle_forecasts(record))
    return {"oracles": scores.oracles, "warnings": scores.warnings, "losses": losses}


def _recent(caller: Caller, series: str, last: datetime.date, site: str | None) -> Figure:
    def period(days: int) -> Period:
        return Period(max(last - datetime.timedelta(days - 1), FIRST_DATE), last)

    month = period(figures.RECENT_DAYS + figures.USUAL_DAYS)
    try:
        record, _ = read_record(caller, series, month, site)
    except InvalidInput:  # too many sites and experts for a yardstick; a week always fits
        record, _ = read_record(caller, series, period(figures.RECENT_DAYS), site)
    flagged = count_flags(caller, series, period(figures.RECENT_DAYS), site)
    return figures.recent_skill(record, last) | {"flagged": flagged}
