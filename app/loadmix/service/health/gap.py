"""How far the latest observations of the round under way are from its forecast."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import ONE_DAY, Round
from loadmix.domain.warning import Note, warn
from loadmix.schemas.series import RECENT_ROUNDS
from loadmix.service.series.stored import Series
from loadmix.service.state.recent_error import errors_of, issued_values

SPELL = 3 * 3600  # seconds of the latest observations that are compared with the forecast
NOTABLE = 0.04  # of the forecast: two or three usual errors of a national load
UNUSUAL = 3.5  # times the usual RMSE; real load reaches it on about one day in 200


class _Spell(NamedTuple):
    """The tables are [slots, sites], and NaN where nothing is observed."""

    round: Round
    first: int  # the start of its first slot
    errors: Floats  # observed less forecast
    values: Floats


def intraday_hint(series: Series, until: int) -> Iterator[Note]:
    """Tells whoever posts surprising observations, up to `until`, why the forecast stays."""
    if spell := _latest_spell(series, until):
        gap, size = np.nansum(spell.errors), np.nansum(np.abs(spell.values))
        if abs(gap) > NOTABLE * size > 0 and not _has_update(series, spell.round):
            day = str(spell.round.date)
            yield warn("day_ahead_unchanged", share=abs(gap) / size, reason=_side(gap), date=day)


def gap_notes(series: Series, until: int, usual: float | None) -> Iterator[Note]:
    """Whether the round is going wrong, which a week's error is slow to show.

    `usual` is the RMSE of the last weeks, over all sites.
    """
    if (
        not usual
        or series.calendar.resolution > SPELL
        or not (spell := _latest_spell(series, until))
    ):
        return
    gaps, at = _means(spell.errors), spell.round
    off = np.abs(gaps) > NOTABLE * _means(np.abs(spell.values))
    if off.any():
        off &= np.abs(gaps) > UNUSUAL * (_by_site(series, at, usual) if len(off) > 1 else usual)
    if not off.any() or _has_update(series, at) or _rest_is_set_by_hand(series, at, until):
        return
    for rank in np.flatnonzero(off).tolist():
        yield warn(
            "forecast_off",
            first=series.calendar.stamp(spell.first),
            sites=list(series.config.sites[rank : rank + 1]),
            size=abs(gaps[rank]),
            reason=_side(gaps[rank]),
            date=str(at.date),
        )


def _latest_spell(series: Series, until: int) -> _Spell | None:
    at = series.calendar.round(series.calendar.date_of(until - 1))
    if max(until, series.now) >= at.end:
        return None
    inputs = series.inputs(at.date)
    slots = (at.ends > until - SPELL) & (at.ends <= until)
    if not slots.any() or (values := issued_values(series, inputs)) is None:
        return None
    errors = errors_of(series, inputs, values).reshape(at.size, -1)[slots]
    values = np.where(np.isnan(errors), np.nan, values.reshape(at.size, -1)[slots])
    return _Spell(at, int(at.starts[slots][0]), errors, values)


def _by_site(series: Series, at: Round, pooled: float) -> Floats:
    """Each site's RMSE over the week before a round, or else `pooled`."""
    errors = [np.empty(0)]
    for inputs in series.rounds(at.date - RECENT_ROUNDS * ONE_DAY, at.date - ONE_DAY):
        if (values := issued_values(series, inputs)) is not None:
            errors.append(errors_of(series, inputs, values))
    rmse = np.sqrt(_means(np.concatenate(errors).reshape(-1, series.setup.width) ** 2))
    return np.where(rmse > 0, rmse, pooled)


def _has_update(series: Series, at: Round) -> bool:
    return series.store.updates.newest(at.date) is not None


def _rest_is_set_by_hand(series: Series, at: Round, until: int) -> bool:
    """Whether an override reaches past the observations."""
    override = next(series.store.versions.standing(at.date, at.date)).forecast.overrides()
    return bool(override.reshape(at.size, -1)[at.starts >= until].any())


def _means(table: Floats) -> Floats:
    """Of each column's known values; 0 if it has none."""
    means: Floats = np.nansum(table, axis=0) / np.maximum((~np.isnan(table)).sum(axis=0), 1)
    return means


def _side(gap: float) -> str:
    return "above" if gap > 0 else "below"
