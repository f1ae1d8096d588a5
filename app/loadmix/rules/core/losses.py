"""The four losses and their slopes, for compiled loops."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.vectors import entry, kernel

SQUARE, ABSOLUTE, PERCENTAGE, PINBALL = range(4)
LOSSES = {"square": SQUARE, "absolute": ABSOLUTE, "percentage": PERCENTAGE, "pinball": PINBALL}

_ROUNDING = 1e-14


@kernel
def gap(value: float, other: float) -> float:
    """The difference, or 0 if it is only rounding: scale-free rules would magnify that."""
    difference = value - other
    return difference if abs(difference) > _ROUNDING * abs(other) else 0.0


@kernel
def slope(kind: int, tau: float, forecast: float, observed: float) -> float:
    """The derivative of the loss in the forecast."""
    error = gap(forecast, observed)
    if kind == SQUARE:
        return 2 * error
    if kind == PINBALL:
        return 1 - tau if error > 0 else -tau
    sign = 1.0 if error > 0 else -1.0 if error < 0 else 0.0
    return sign if kind == ABSOLUTE else sign / abs(observed)


@kernel
def loss(kind: int, tau: float, forecast: float, observed: float) -> float:
    error = gap(forecast, observed)
    return error * (error if kind == SQUARE else slope(kind, tau, forecast, observed))


@entry
def add_losses(
    kind: int, tau: float, forecasts: Floats, observed: Floats, sites: int, sums: Floats
) -> int:
    """Add each column's loss to `sums` where both values are known. Counts the slots scored."""
    slots, latest = 0, -1
    for row in range(len(observed)):
        first = row - row % sites
        for column in range(len(sums)):
            if not np.isnan(forecasts[row, column] + observed[row]):
                sums[column] += loss(kind, tau, forecasts[row, column], observed[row])
                slots, latest = slots + (latest < first), row
    return slots


def scorable(kind: int, forecasts: Floats, observed: Floats) -> Floats:
    """The observations, with NaN where a percentage would divide by zero or next to it."""
    if kind != PERCENTAGE:
        return observed
    least = np.maximum(1e-9 * np.abs(forecasts).max(axis=1, initial=0), 1e-100)
    return np.where(np.abs(observed) > least, observed, np.nan)
