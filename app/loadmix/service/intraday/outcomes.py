"""The last weeks' forecasts and observations, read without the experts' submissions."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.override import without_override
from loadmix.engine.intraday.window import Outcome, window_start
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState, isolated


class Outcomes(NamedTuple):
    by_round: Mapping[date, Outcome]
    observed_until: int  # the end of the last slot with an observation, sound or not; else 0
    flagged: list[int]  # the starts of the observations that were left out as flagged
    ahead: int  # how many were left out because their slot has not begun


def read_outcomes(series: Series, day: date) -> Outcomes:
    """Up to the round of `day`. A round counts as issued, less any override, else as replayed."""
    first, width = window_start(day), series.setup.width
    stored = series.store.rounds.between(first, day)
    rounds = [series.calendar.round(each) for each in stored]
    starts = np.concatenate([at.starts for at in rounds])
    period = rounds[0].start, rounds[-1].end
    observed = _laid(starts, width, *series.store.observations.values(*period))
    ahead = int(np.count_nonzero(~np.isnan(observed[starts > series.now])))
    observed[starts > series.now] = np.nan
    ends = np.concatenate([at.ends for at in rounds])
    observed_until = int(ends[~np.isnan(observed).all(axis=1)].max(initial=0))
    for since, until in series.excluded:
        observed[(starts >= since) & (starts < until)] = np.nan
    flags = series.store.flags.between(*period)
    for start, site in flags:
        observed[starts.searchsorted(start), site] = np.nan
    parts = np.split(observed, np.cumsum([at.size for at in rounds[:-1]], dtype=np.int64))
    sound = {each: part.ravel() for each, part in zip(stored, parts, strict=True)}

    forecasts = {
        version.date: without_override(version.forecast).values
        for version in series.store.versions.standing(first, day)
    }
    unissued = (each for each, own in stored.items() if own.imported and each not in forecasts)
    with isolated(series, series.config.rule):
        wanted = [each for each in unissued if not np.isnan(sound[each]).all()]
        replays = RuleState(series, series.config.rule).replays(wanted)
        forecasts |= {each: forecast.values for each, forecast in replays.items()}
    by_round = {each: Outcome(values, sound[each]) for each, values in forecasts.items()}
    return Outcomes(by_round, observed_until, [start for start, _ in flags], ahead)


def _laid(slots: Ints, width: int, starts: Ints, sites: Ints, values: Floats) -> Floats:
    """[slots, sites], in which a later value stands over an earlier one."""
    table = np.full((len(slots), width), np.nan)
    table[slots.searchsorted(starts), sites] = values
    return table
