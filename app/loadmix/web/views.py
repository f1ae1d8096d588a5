"""The data behind each part of a series' page."""

import datetime

import numpy as np

from loadmix.domain.period import Period
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import oracle_forecasts, score
from loadmix.schemas.scores import Scores
from loadmix.service.acts import Act, perform
from loadmix.service.health.concerns import concerns_of
from loadmix.service.intraday.record import with_updates
from loadmix.service.reports.dashboard import exclusions_between, of_site
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.record import read_past
from loadmix.service.reports.scores import score_past
from loadmix.service.reports.weights import get_weight_history, get_weights
from loadmix.service.series.stored import Series
from loadmix.web import figures
from loadmix.web.figures import Figure
from loadmix.web.hindsight import in_hindsight

_ON_OBSERVATIONS = ("confirm", "exclude", "lift_exclusion")
_THE_ACT = ("overridden", "expert_deactivated", "forecast_moved")  # warnings that only repeat it


def round_view(
    series: Series, day: datetime.date, site: str | None, version: int | None = None
) -> Figure:
    view = get_round(series, day, site, version)
    concerns = concerns_of(view.heading.warnings if view.heading else (), series.config.unit)
    return dict(view) | {"concerns": concerns}


def effect(series: Series, day: datetime.date, act: Act) -> Figure:
    """Performs an act between two looks at all that it may change. For a rehearsal."""
    learns, issued = act.kind in _ON_OBSERVATIONS, series.store.rounds.between(day)

    def look() -> Figure:
        weights = get_weights(series).weights if learns and series.experts else {}
        view = get_round(series, day, act.site)
        return {"round": view, "rmse": series.summary.recent_rmse, "weights": weights}

    before = look()
    notes, after = perform(series, day, act), look()
    told, left = (own["round"].heading for own in (before, after))
    new = {*notes, *(left.warnings if left else ())} - {*(told.warnings if told else ())}
    notes = sorted(note for note in new if note.code not in _THE_ACT)
    reissued = [
        other
        for other, own in series.store.rounds.between(day).items()
        if other != day and other in issued and own.version != issued[other].version
    ]
    concerns = concerns_of(notes, series.config.unit)
    return {"before": before, "after": after, "concerns": concerns, "reissued": reissued}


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
        "dates": [each.date for each in rounds],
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
    notes = in_hindsight(scores.warnings, series.config.unit)
    return {"oracles": scores.oracles, "notes": notes, "losses": losses}


def _record(series: Series, period: Period, site: str | None) -> Record:
    return of_site(series, read_past(series, period).record, site)
