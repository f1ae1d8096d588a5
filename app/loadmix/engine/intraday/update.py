"""An update of a round, for the service and the backtest alike."""

from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.forecast import Forecast
from loadmix.engine.intraday.features import Pairs, table_of
from loadmix.engine.intraday.regression import IntradayCorrector
from loadmix.engine.intraday.window import RecentSlots
from loadmix.engine.reconciliation import moved, reconcile
from loadmix.engine.setup import Setup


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
    pairs = Pairs(window, origins[rows], targets[rows], sites[rows])
    corrector = IntradayCorrector(window, levels)
    errors = corrector.expected_errors(table_of(pairs), pairs.targets - pairs.origins)
    values[rows] += errors * window.unit[pairs.sites]
    offsets[rows] = corrector.offsets(pairs, offsets[rows])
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
