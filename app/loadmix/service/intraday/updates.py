"""Issues and reads intraday updates. They change no day-ahead version, and no rule learns them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.domain.calendar import Round, check_date
from loadmix.domain.forecast import Forecast
from loadmix.domain.override import set_by_hand, without_override
from loadmix.domain.update import Update
from loadmix.domain.versioning import Version, matches
from loadmix.domain.warning import Note, warn
from loadmix.engine.intraday.update import update
from loadmix.engine.intraday.window import RecentSlots
from loadmix.engine.overridden_sums import apply_override
from loadmix.errors import Conflict
from loadmix.schemas.intraday import AnyUpdate, SitesUpdateView, UpdateList, UpdateView
from loadmix.service.forecasts.answers import issued_answer
from loadmix.service.forecasts.read import named_date, not_issued
from loadmix.service.health.observed import review_after_answer
from loadmix.service.intraday.outcomes import Outcomes, read_outcomes
from loadmix.service.series.stored import Series


def issue_update(series: Series, day: date) -> AnyUpdate:
    """The round's newest update, once it reflects the observations and the newest version."""
    version = next(series.store.versions.standing(check_date(day), day), None)
    if version is None:
        raise not_issued(day)
    at, outcomes = series.calendar.round(day), read_outcomes(series, day)
    if outcomes.observed_until >= at.end:
        detail = f"The last slot of the round of {day} is observed, so nothing is left to update."
        raise Conflict("round_observed", detail, "date")
    forecast = _rest_of_round(series, at, version, outcomes)
    newest = series.store.updates.newest(day)
    if newest is None or newest.version != version.number or not _same(forecast, newest.forecast):
        number, by = newest.number + 1 if newest else 1, series.source.key or ""
        newest = Update(day, number, version.number, series.now, by, forecast)
        series.store.updates.add(newest)
        series.record("intraday", date=str(day), update=number, version=version.number)
        review_after_answer(series, day)
    return _answer(series, newest, version)


def list_updates(series: Series, day: date | None) -> UpdateList:
    day = named_date(series, day)
    issuance = series.store.rounds.between(day, day).get(day)
    if issuance is None or not issuance.version:
        raise not_issued(day)
    versions = {version.number: version for version in series.store.versions.published(day)}
    updates = [
        _answer(series, each, versions[each.version], each.version <= issuance.withdrawn)
        for each in series.store.updates.between(day, day)
    ]
    return UpdateList(series=series.name, date=day, updates=updates)


def _rest_of_round(series: Series, at: Round, version: Version, outcomes: Outcomes) -> Forecast:
    ruled, setup = without_override(version.forecast), series.setup
    window = RecentSlots(setup, at.date, outcomes.by_round)
    new = update(window, Forecast(ruled.values, ruled.correction, ruled.quantiles), setup, at.end)
    if version.forecast.override is not None:
        new, _ = apply_override(new, set_by_hand(series.inputs(at.date)), setup)
    # Each site's own last sound observation, as far as the day-ahead forecast did not know it.
    fresh = window.latest[-1][window.latest[-1] >= window.settled]
    learned_until = int(window.ends[fresh.max()]) if len(fresh) else ruled.learned_until
    notes = (*_notes(series, at, outcomes, window), *series.failures)
    observed = int(at.ends.searchsorted(outcomes.observed_until, "right"))
    rest = new.rows(slice(observed * setup.width, None))
    return replace(rest, learned_until=learned_until, notes=notes)


def _notes(series: Series, at: Round, outcomes: Outcomes, window: RecentSlots) -> Iterator[Note]:
    stamp, stale = series.calendar.stamp, window.latest[-1] < window.settled
    if stale.any():
        sites = [] if stale.all() else np.array(series.config.sites)[stale].tolist()
        yield warn("no_new_observations", sites=sites, until=stamp(at.cutoff))
    if flagged := [start for start in outcomes.flagged if start >= at.cutoff]:
        first = stamp(flagged[0])
        yield warn("observation_suspect", reason="update", values=len(flagged), first=first)
    latest = window.latest[-1]
    for site in np.flatnonzero(window.spike[latest, np.arange(len(latest))] & ~stale).tolist():
        sites, until = list(series.config.sites[site : site + 1]), stamp(window.ends[latest[site]])
        yield warn("observation_suspect", reason="jump", sites=sites, until=until)
    if outcomes.ahead:
        yield warn("observations_ahead", reason="update", values=outcomes.ahead)


def _same(one: Forecast, other: Forecast) -> bool:
    alike = (one.learned_until, one.notes) == (other.learned_until, other.notes)
    return alike and matches(one, other)


def _answer(series: Series, own: Update, version: Version, withdrawn: bool = False) -> AnyUpdate:
    day_ahead, rows = version.forecast, len(own.forecast.values)
    weights = day_ahead.weights_of(day_ahead.experts)[-rows:]
    forecast = replace(own.forecast, experts=day_ahead.experts, weights=weights)
    issued = version._replace(issued_at=own.issued_at, issued_by=own.issued_by, forecast=forecast)
    rest = slice(-(rows // series.setup.width), None)
    start = series.calendar.round(own.date).starts[rest][0]
    fields = dict(issued_answer(series, issued, withdrawn=withdrawn))
    fields["slot_starts"] = fields["slot_starts"] and fields["slot_starts"][rest]
    view = SitesUpdateView if series.config.sites else UpdateView
    return view(**fields | {"start": series.time(int(start)), "update": own.number})
