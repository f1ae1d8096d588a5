"""The last weeks' forecasts and observations, read without the experts' submissions."""

from collections.abc import Mapping
from datetime import date
from threading import Lock
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.override import without_override
from loadmix.domain.round_inputs import Issuance
from loadmix.engine.intraday.window import RoundOutcome, window_start
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState, isolated

MOST_KEPT = 2_000_000  # rows in a process, 32 MB: the windows of 700 series of half-hours

_Earlier = tuple[Floats, dict[date, Floats]]
_kept: dict[object, tuple[object, _Earlier]] = {}  # by series, the least recently used first
_lock = Lock()


class Outcomes(NamedTuple):
    by_round: Mapping[date, RoundOutcome]
    observed_until: int  # the end of the last slot with an observation, sound or not; else 0
    flagged: list[int]  # the starts of the observations that were left out as flagged
    ahead: int  # how many were left out because their slot has not begun


def read_outcomes(series: Series, day: date) -> Outcomes:
    """Up to the round of `day`. A round counts as issued, less any override, else as replayed."""
    stored = series.store.rounds.between(window_start(day), day)
    rounds = [series.calendar.round(each) for each in stored]
    starts = np.concatenate([at.starts for at in rounds])
    period = rounds[0].start, rounds[-1].end
    earlier, issued = _before(series, stored, starts[: -rounds[-1].size], rounds[-1].start)
    observed = np.vstack([earlier, _observed(series, rounds[-1].starts, rounds[-1].end)])
    ahead = int(np.count_nonzero(~np.isnan(observed[starts > series.now])))
    observed[starts > series.now] = np.nan
    ends = np.concatenate([at.ends for at in rounds])
    observed_until = int(ends[~np.isnan(observed).all(axis=1)].max(initial=0))
    for rank, windows in series.excluded.items():
        sites = slice(None) if rank is None else rank
        for since, until in windows:
            observed[(starts >= since) & (starts < until), sites] = np.nan
    flags = series.store.flags.between(*period)
    for start, site in flags:
        observed[starts.searchsorted(start), site] = np.nan
    parts = np.split(observed, np.cumsum([at.size for at in rounds[:-1]], dtype=np.int64))
    sound = {each: part.ravel() for each, part in zip(stored, parts, strict=True)}

    forecasts = issued | _issued(series, day, day)
    unissued = (each for each, own in stored.items() if own.imported and each not in forecasts)
    with isolated(series, series.config.rule):
        wanted = [each for each in unissued if not np.isnan(sound[each]).all()]
        replays = RuleState(series, series.config.rule).replays(wanted)
        forecasts |= {each: forecast.values for each, forecast in replays.items()}
    by_round = {each: RoundOutcome(values, sound[each]) for each, values in forecasts.items()}
    return Outcomes(by_round, observed_until, [start for start, _ in flags], ahead)


def _before(series: Series, stored: Mapping[date, Issuance], slots: Ints, end: int) -> _Earlier:
    """What was observed and issued before the last round. It seldom changes between updates."""
    if not len(slots):
        return np.empty((0, series.setup.width)), {}
    store, row = series.store, series.row
    issuances = [(day, own.version, own.withdrawn) for day, own in stored.items()][:-1]
    stamp = (
        row.created_at,
        series.setup.width,
        issuances,
        store.observations.tally(int(slots[0]), end),
    )
    with _lock:
        held = _kept.pop(key := (store.connection.engine, row.id), None)
    if held is None or held[0] != stamp:
        issued = _issued(series, min(stored), max(stored) - ONE_DAY)
        held = stamp, (_observed(series, slots, end), issued)
    with _lock:
        _kept[key] = held
        while sum(observed.size for _, (observed, _) in _kept.values()) > MOST_KEPT:
            del _kept[next(iter(_kept))]
    return held[1]


def _issued(series: Series, first: date, last: date) -> dict[date, Floats]:
    versions = series.store.versions.standing(first, last)
    return {version.date: without_override(version.forecast).values for version in versions}


def _observed(series: Series, slots: Ints, end: int) -> Floats:
    """[slots, sites], in which a later value stands over an earlier one."""
    starts, sites, values = series.store.observations.values(int(slots[0]), end)
    table = np.full((len(slots), series.setup.width), np.nan)
    table[slots.searchsorted(starts), sites] = values
    return table
