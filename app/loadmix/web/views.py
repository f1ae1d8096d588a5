"""The data behind each part of a series' page."""

import datetime
from collections.abc import Callable

import numpy as np

from loadmix.domain.period import Period
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import oracle_forecasts, score
from loadmix.schemas.scores import Scores
from loadmix.service.health.concerns import concerns_of
from loadmix.service.intraday.record import with_updates
from loadmix.service.reports.dashboard import days_to_delivery, exclusions_between, of_site
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.record import read_past
from loadmix.service.reports.scores import score_past
from loadmix.service.reports.weights import get_weight_history
from loadmix.service.reports.worth import prepare_worth
from loadmix.service.series.stored import Series
from loadmix.web import figures
from loadmix.web.figures import Figure
from loadmix.web.hindsight import in_hindsight


def round_view(
    series: Series, day: datetime.date, site: str | None, version: int | None = None
) -> Figure:
    view = get_round(series, day, site, version)
    concerns = concerns_of(view.heading.warnings if view.heading else (), series.config.unit)
    return dict(view) | {"concerns": concerns}


def timeline(series: Series, period: Period, site: str | None) -> Figure:
    record = _record(series, period, site)
    return figures.timeline(record, figures.followed(record), experts=True)


def history(series: Series, period: Period, site: str | None) -> Figure:
    """Without the oracles, which take longer than all the rest."""
    past = with_updates(series, read_past(series, period))
    if site is None:
        scores: Scores = score_past(series, past, oracles=False)
    else:
        scores = score(of_site(series, past.record, site), oracles=False)
        scores.warnings += series.failures
    rounds = get_weight_history(series, period).rounds
    names = sorted({name for each in rounds for name in each.weights})
    table = np.array([[each.weights.get(name, 0) for each in rounds] for name in names])
    weights = {
        "dates": _delivery_days(series, [each.date for each in rounds]),
        "replayed": [each.origin == "replayed" for each in rounds],
        "weights": dict(zip(names, table.round(5).tolist(), strict=True)),
    }
    exclusions = exclusions_between(series, past.span.start, past.span.end)
    notes = in_hindsight(scores.warnings, series.config.unit)
    return {"scores": scores, "weights": weights, "exclusions": exclusions, "notes": notes}


def oracles(series: Series, period: Period, site: str | None) -> Figure:
    record = _record(series, period, site)
    scores = score(record, splits=False)
    losses = figures.losses(record, figures.followed(record), oracle_forecasts(record))
    losses["dates"] = _delivery_days(series, losses["dates"])
    notes = in_hindsight(scores.warnings, series.config.unit)
    return {"oracles": scores.oracles, "notes": notes, "losses": losses}


def prepare_scores(
    series: Series, period: Period, site: str | None, worth: bool, whole: bool
) -> Callable[[], Scores]:
    """Reads a period, and gives the function that scores it, which needs no transaction.

    `whole` adds the oracles and the splits.
    """
    past = with_updates(series, read_past(series, period))
    replay = prepare_worth(series, past) if worth else lambda: past
    if site is None:
        return lambda: score_past(series, replay(), whole, whole)
    return lambda: score(of_site(series, replay().record, site), whole, whole)


def _delivery_days(series: Series, dates: list[datetime.date]) -> list[datetime.date]:
    shift = datetime.timedelta(days_to_delivery(series))
    return [day + shift for day in dates]


def _record(series: Series, period: Period, site: str | None) -> Record:
    return of_site(series, read_past(series, period).record, site)
