"""The data behind each part of a series' page."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loadmix.domain.calendar import FIRST_DATE
from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import oracle_forecasts, score
from loadmix.schemas.scores import Scores
from loadmix.service.acts import Act, perform
from loadmix.service.intraday.record import with_updates
from loadmix.service.reports.dashboard import exclusions_between, get_overview, of_site
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.record import read_past
from loadmix.service.reports.scores import score_past
from loadmix.service.reports.weights import get_weight_history, get_weights
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Transaction
from loadmix.web import figures, trust
from loadmix.web.figures import Figure
from loadmix.web.wording import Concern, concerns_of, in_hindsight, once_each

_ON_OBSERVATIONS = ("confirm", "exclude", "lift_exclusion")
_THE_ACT = ("overridden", "expert_deactivated", "forecast_moved")  # warnings that only repeat it


def summary(transaction: Transaction, name: str, site: str | None) -> Figure:
    """What the three answers at the top need. Concerns are those of every site."""
    overview, series = get_overview(transaction, name), transaction.series(name)
    latest, recent, month = overview.latest, None, None
    concerns = list(trust.of_status(overview.status))
    if latest and overview.last_observed:
        last = min(latest, overview.last_observed)
        month = _month(series, last)
        whole = figures.recent_skill(month, last)
        recent = whole if site is None else figures.recent_skill(of_site(series, month, site), last)
        concerns += trust.of_skill(whole["score"], whole["usual"])
        concerns += _recent_flags(series, overview.last_observed)
    for version in series.store.versions.standing(latest, latest) if latest else ():
        past = month and month.between(None, series.calendar.round(version.date).start)
        found = trust.of_forecast(version.forecast, past, series.setup.sites, series.config.unit)
        concerns += found
    return dict(overview) | {
        "round": latest and round_view(series, latest, site),
        "recent": recent,
        "concerns": [each for each in once_each(concerns) if each.level != "note"],
    }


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

    before, known = look(), series.store.versions.standing(day, day)
    told = {note for version in known for note in version.forecast.notes}
    notes = [n for n in perform(series, day, act) if n not in told and n.code not in _THE_ACT]
    after = look()
    if heading := after["round"].heading:
        notes += [n for n in heading.warnings if n not in told and n.code not in _THE_ACT]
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


def _days_until(last: datetime.date, days: int) -> Period:
    return Period(max(last - datetime.timedelta(days - 1), FIRST_DATE), last)


def _month(series: Series, last: datetime.date) -> Record:
    try:
        return _record(series, _days_until(last, figures.RECENT_DAYS + figures.USUAL_DAYS), None)
    except InvalidInput:  # too many sites and experts for a yardstick; a week always fits
        return _record(series, _days_until(last, figures.RECENT_DAYS), None)


def _recent_flags(series: Series, last: datetime.date) -> Iterator[Concern]:
    span = _days_until(last, figures.RECENT_DAYS).on(series.calendar)
    if flags := series.store.flags.between(span.start, span.end):
        start, site = max(flags)
        for concern in trust.of_flags(len(flags)):
            yield replace(concern, date=series.calendar.date_of(start), site=series.site(site))


def _record(series: Series, period: Period, site: str | None) -> Record:
    return of_site(series, read_past(series, period).record, site)
