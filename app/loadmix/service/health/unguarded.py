"""Checks a new version that no guard can: its rule has none, or they have no past to go by yet.

Only a round that is unlike the one before it is compared with the last weeks, so that an ordinary
noon call reads nothing more.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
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
WIDER = 1.5  # times the last round's spread, from which the weeks before are read
OUT_OF_RANGE = 0.25  # of a daily mean: more than a holiday does


class _Shape(NamedTuple):
    """Of a round, by site."""

    spreads: Floats
    means: Floats
    peaks: Floats


def unguarded_notes(series: Series, inputs: RoundInputs, forecast: Forecast) -> Iterator[Note]:
    config, width = series.config, inputs.width
    has_past = len(series.summary.usual_errors or ()) >= RECENT_ROUNDS
    if has_past and config.rule in guarded_rules(config):
        return
    experts, values = forecast.inputs_of(forecast.experts), forecast.values.reshape(-1, width)
    if any(note.code == "expert_suspect" for note in forecast.notes):  # which then has no weight
        experts = np.where(forecast.weights_of(forecast.experts) == 0, np.nan, experts)
    now = _Shape(_spreads(experts, width), values.mean(axis=0), np.fmax.reduce(np.abs(values)))
    if (inputs.round.date - _began(series, inputs)).days < RECENT_ROUNDS:
        yield from _spread_notes(series, inputs, now, [])
    elif _in_doubt(series) or not _like_last_round(series, inputs, now):
        past = [series.day(each) for each in _before(series, inputs)]
        yield from _spread_notes(series, inputs, now, past)
        yield from _level_notes(series, inputs, now, past)


def _in_doubt(series: Series) -> bool:
    """Whether an earlier round was found odd, so that it is no yardstick."""
    return any(code in CODES for code, *_ in series.summary.observed_warnings or ())


def _like_last_round(series: Series, inputs: RoundInputs, now: _Shape) -> bool:
    if not (last := series.inputs(inputs.round.date - ONE_DAY).forecasts):
        return False
    experts = np.array(list(last.values())).T
    means = np.fmax.reduce(experts, axis=1).reshape(-1, inputs.width).mean(axis=0)
    wider = now.spreads > np.fmax(APART * now.peaks, WIDER * _spreads(experts, inputs.width))
    return not (wider | (np.abs(now.means - means) > OUT_OF_RANGE * np.abs(means))).any()


def _spread_notes(
    series: Series, inputs: RoundInputs, now: _Shape, past: Sequence[Day]
) -> Iterator[Note]:
    limits = ALWAYS_APART * now.peaks
    if len(past) >= RECENT_ROUNDS:
        spreads = np.nan_to_num([_spreads(day.forecasts, inputs.width) for day in past])
        usual = np.median(spreads, axis=0)
        limits = np.where(usual > 0, np.maximum(UNUSUAL * usual, APART * now.peaks), limits)
    if (apart := now.spreads > limits).any():
        size, day = now.spreads[apart].max(), str(inputs.round.date)
        yield warn("experts_apart", sites=_named(series, apart), size=size, date=day)


def _level_notes(
    series: Series, inputs: RoundInputs, now: _Shape, past: Sequence[Day]
) -> Iterator[Note]:
    if len(past) < RECENT_ROUNDS:
        return
    means = np.array([day.observed.reshape(-1, inputs.width).mean(axis=0) for day in past])
    low, high = np.fmin.reduce(means), np.fmax.reduce(means)
    margins = np.maximum(OUT_OF_RANGE * np.maximum(np.abs(low), np.abs(high)), (high - low) / 2)
    known = (~np.isnan(means)).sum(axis=0) >= RECENT_ROUNDS
    sides = {"below": now.means < low - margins, "above": now.means > high + margins}
    for side, beyond in sides.items():
        if (beyond & known).any():
            sites = _named(series, beyond & known)
            yield warn("level_unusual", sites=sites, reason=side, date=str(inputs.round.date))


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
