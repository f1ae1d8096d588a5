"""Keeps sums adding up, within the bounds, around values that were set by hand."""

from math import inf

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.override import overridden
from loadmix.domain.sums import Sums
from loadmix.engine.reconciliation import Bounds, reconcile
from loadmix.engine.setup import Setup

ROUNDING = 1e-6  # of the largest value: what may be left of a gap between values typed by hand
LEAST_SHARE = 0.01  # of the largest value: a site at zero must still be able to move


def apply_override(forecast: Forecast, given: Floats, setup: Setup) -> tuple[Forecast, Bools]:
    """The forecast with the `given` values and all that follows, and the rows that cannot add up.

    A sum follows its parts. The parts of a sum that is given move in proportion to their size.
    On a slot where no values can add up, the given ones stand and nothing follows.
    """
    wanted = given.reshape(-1, setup.width).copy()
    broken = np.zeros(wanted.shape, np.bool_)
    if (sums := setup.summed) is not None:
        ruled = forecast.values.reshape(wanted.shape)
        for slot in np.flatnonzero(~np.isnan(wanted).all(axis=1)):
            if (spread := _spread(sums, ruled[slot], wanted[slot], setup.limits)) is None:
                broken[slot] = True
            else:
                wanted[slot] = spread
    return overridden(forecast, wanted.ravel(), setup.limits), broken.ravel()


def _spread(sums: Sums, ruled: Floats, given: Floats, bounds: Bounds) -> Floats | None:
    """One slot's values, NaN for the sites that stay. A bound that a given one passes is waived."""
    fixed, (low, high) = ~np.isnan(given), bounds
    bounds = -inf if (given < low).any() else low, inf if (given > high).any() else high
    start = np.where(fixed, given, np.where(sums.rows(sums.width), np.nan, ruled))
    size = np.nanmax(np.abs(start)) or 1.0
    freedom = np.where(fixed, 0.0, np.where(np.abs(start) > 0, np.abs(start) / size, LEAST_SHARE))
    (fitted,) = reconcile(sums, start[None], np.diag(freedom), bounds)
    if not np.abs(fitted - start)[fixed].max() <= ROUNDING * size:
        return None
    stays = np.isclose(fitted, ruled, rtol=0, atol=1e-12 * size)
    return np.where(fixed | stays, given, fitted)
