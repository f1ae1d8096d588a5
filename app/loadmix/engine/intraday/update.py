"""An update of a round, for the service and the backtest alike."""

from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.forecast import Forecast
from loadmix.engine.intraday.regression import LeadRegression
from loadmix.engine.intraday.window import RecentSlots
from loadmix.engine.reconciliation import moved, reconcile
from loadmix.engine.setup import Setup

# Leads in slots that get a regression. Those in between are interpolated, which bounds the work.
_LEADS = np.array([1, 2, 4, 8, 16, 32, 64, 128])


def update(
    window: RecentSlots, day_ahead: Forecast, setup: Setup, known_until: Ints | int
) -> Forecast:
    """The window's last round again, from the slots that end by `known_until`.

    That is one instant, or one for each slot. A row keeps its day-ahead value where nothing newer
    is known of its site, or nothing in the day before it.
    """
    width, levels = setup.width, tuple(day_ahead.quantiles)
    slots = np.arange(window.first, len(window.ends))
    last = np.minimum(window.ends.searchsorted(known_until, "right"), slots) - 1
    origins = np.where(last[:, None] < 0, -1, window.latest[last]).ravel()
    targets, sites = slots.repeat(width), np.tile(np.arange(width), len(slots))
    reached = (origins >= window.settled) & (targets - origins <= window.slots_per_day)
    rows = np.flatnonzero(reached & ~np.isnan(day_ahead.values))
    if not len(rows):
        return day_ahead

    values, offsets = day_ahead.values.copy(), _offsets(day_ahead)
    pairs = origins[rows], targets[rows], sites[rows]
    shift, offsets[rows] = _predict(window, *pairs, offsets[rows], levels)
    values[rows] += shift
    low, high = setup.limits
    if not window.negative and not (day_ahead.values < 0).any():
        low = min(max(low, 0.0), high)
    values = np.clip(values, low, high)
    if sums := setup.summed:
        table, changed = values.reshape(-1, width), np.unique(rows // width)
        table[changed] = reconcile(sums, table[changed], np.diag(window.unit**2), (low, high))
    quantiles = np.sort(np.clip(values[:, None] + offsets, low, high), axis=1)
    kept = ~reached & (values == day_ahead.values)
    quantiles[kept] = day_ahead.quantile_table()[kept]
    by_level = dict(zip(levels, quantiles.T, strict=True))
    return replace(moved(day_ahead, values, (low, high)), quantiles=by_level)


def _offsets(forecast: Forecast) -> Floats:
    return forecast.quantile_table() - forecast.values[:, None]


def _predict(
    window: RecentSlots,
    origins: Ints,
    targets: Ints,
    sites: Ints,
    day_ahead: Floats,
    levels: tuple[float, ...],
) -> tuple[Floats, Floats]:
    """The errors expected, and the offsets of the quantiles, given the `day_ahead` ones."""
    features, unit = window.features(origins, targets, sites), window.unit[sites]
    leads = np.append(_LEADS[window.slots_per_day > _LEADS], window.slots_per_day)
    position = np.interp(targets - origins, leads, np.arange(len(leads)))
    shift, offsets = np.zeros(len(targets)), np.zeros(day_ahead.shape)
    for rank, lead in enumerate(leads.tolist()):
        weight = np.maximum(1 - np.abs(position - rank), 0.0)
        if weight.any():
            fit = LeadRegression(window, lead, levels)
            shift += weight * (fit.coefficients @ features) * unit
            own = fit.offsets(origins, targets, sites) * unit[:, None]
            offsets += weight[:, None] * (fit.share * own + (1 - fit.share) * day_ahead)
    return shift, offsets
