"""Whether one forecast's lead over another is more than chance."""

import numpy as np

from loadmix.arrays import Floats

FEWEST_DAYS = 10


def diebold_mariano(gains: Floats) -> float | None:
    """The two-sided p-value for daily differences of loss, in order. None if they are too few.

    Errors persist from day to day, so the variance is Newey and West's. The statistic has the
    small-sample correction of Harvey, Leybourne and Newbold, and is read on Student's law.
    """
    from scipy.special import stdtr

    days = len(gains)
    if days < FEWEST_DAYS:
        return None
    centred, lags = gains - gains.mean(), int(np.ceil(days ** (1 / 3)))
    shared = sum(
        (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)
    )
    variance = (centred @ centred + 2 * shared) / days**2
    if not variance > 0:
        return float(not gains.any())
    horizon = lags + 1
    correction = (days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days
    return float(2 * stdtr(days - 1, -abs(gains.mean()) * np.sqrt(correction / variance)))
