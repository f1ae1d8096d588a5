"""Checks a new version that no guard can: its rule has none, or they have no past to go by yet.

A quick look comes first. Only a round that fails it is compared with the last weeks, which are
then read, so that an ordinary noon call reads nothing more.
"""

from collections.abc import Iterator
from datetime import date
from itertools import compress

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.warning import Note, warn
from loadmix.engine.guards.unusual import UNUSUAL
from loadmix.engine.state_versions import guarded_rules
from loadmix.schemas.series import RECENT_ROUNDS
from loadmix.service.series.stored import Series

CODES = ("experts_apart", "level_unusual")

ROUNDS = 28  # before the new one, which say what is usual
APART = 0.2  # of the peak, between experts
ALWAYS_APART = 0.4  # the same, while nothing is usual yet: a little less than if one were halved
OUT_OF_RANGE = 0.25  # of a daily mean: more than a holiday does


def unguarded_notes(series: Series, inputs: RoundInputs, forecast: Forecast) -> Iterator[Note]:
    config = series.config
    if len(series.summary.usual_errors or ()) >= RECENT_ROUNDS and config.rule in guarded_rules(
        config
    ):
        return
    values = forecast.values.reshape(-1, inputs.width)
    yield from _spread_notes(series, inputs, forecast, np.fmax.reduce(np.abs(values)))
    yield from _level_notes(series, inputs, values.mean(axis=0))


def _spread_notes(
    series: Series, inputs: RoundInputs, forecast: Forecast, peaks: Floats
) -> Iterator[Note]:
    experts = forecast.inputs_of(forecast.experts)
    if any(note.code == "expert_suspect" for note in forecast.notes):  # which then has no weight
        experts = np.where(forecast.weights_of(forecast.experts) == 0, np.nan, experts)
    spreads = _spreads(experts, inputs.width)
    if not (spreads > APART * peaks).any():
        return
    past = [_spreads(series.day(each).forecasts, inputs.width) for each in _before(series, inputs)]
    usual = np.median(np.nan_to_num(past), axis=0) if len(past) >= RECENT_ROUNDS else 0 * peaks
    limits = np.where(usual > 0, np.maximum(UNUSUAL * usual, APART * peaks), ALWAYS_APART * peaks)
    if (apart := spreads > limits).any():
        size, day = spreads[apart].max(), str(inputs.round.date)
        yield warn("experts_apart", sites=_named(series, apart), size=size, date=day)


def _level_notes(series: Series, inputs: RoundInputs, means: Floats) -> Iterator[Note]:
    if (inputs.round.date - _began(series, inputs)).days < RECENT_ROUNDS:
        return
    last = series.inputs(inputs.round.date - ONE_DAY)
    if last.forecasts:
        before = np.fmax.reduce(list(last.forecasts.values())).reshape(-1, inputs.width).mean(0)
        if (np.abs(means - before) <= OUT_OF_RANGE * np.abs(before)).all():
            return
    days = [series.day(each).observed for each in _before(series, inputs)]
    past = np.array([day.reshape(-1, inputs.width).mean(axis=0) for day in days])
    if len(past) < RECENT_ROUNDS:
        return
    low, high = np.fmin.reduce(past), np.fmax.reduce(past)
    margins = np.maximum(OUT_OF_RANGE * np.maximum(np.abs(low), np.abs(high)), (high - low) / 2)
    known = (~np.isnan(past)).sum(axis=0) >= RECENT_ROUNDS
    for side, beyond in (("below", means < low - margins), ("above", means > high + margins)):
        if (beyond := beyond & known).any():
            day = str(inputs.round.date)
            yield warn("level_unusual", sites=_named(series, beyond), reason=side, date=day)


def _before(series: Series, inputs: RoundInputs) -> list[RoundInputs]:
    day = inputs.round.date
    return list(series.rounds(max(day - ROUNDS * ONE_DAY, _began(series, inputs)), day - ONE_DAY))


def _began(series: Series, inputs: RoundInputs) -> date:
    return min((each.first_date for each in series.experts.values()), default=inputs.round.date)


def _spreads(experts: Floats, width: int) -> Floats:
    """For each site, the widest range of the experts on any slot."""
    highest, lowest = (way.reduce(experts, axis=1, initial=np.nan) for way in (np.fmax, np.fmin))
    spreads: Floats = np.fmax.reduce((highest - lowest).reshape(-1, width))
    return spreads


def _named(series: Series, sites: Bools) -> list[str]:
    return list(compress(series.config.sites, sites))
