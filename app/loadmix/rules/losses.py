"""The four losses and their slopes, for compiled loops."""

import numpy as np

from loadmix.arrays import Floats, compiled

SQUARE, ABSOLUTE, PERCENTAGE, PINBALL = range(4)
LOSSES = {"square": SQUARE, "absolute": ABSOLUTE, "percentage": PERCENTAGE, "pinball": PINBALL}

_ROUNDING = 1e-14


@compiled
def gap(value: float, other: float) -> float:
    """The difference, or 0 if it is only rounding: scale-free rules would magnify that."""
    difference = value - other
    return difference if abs(difference) > _ROUNDING * abs(other) else 0.0


@compiled
def slope(kind: int, tau: float, forecast: float, observed: float) -> float:
    """The derivative of the loss in the forecast."""
    error = gap(forecast, observed)
    if kind == SQUARE:
        return 2 * error
    if kind == PINBALL:
        return 1 - tau if error > 0 else -tau
    sign = 1.0 if error > 0 else -1.0 if error < 0 else 0.0
    return sign if kind == ABSOLUTE else sign / abs(observed)


@compiled
def loss(kind: int, tau: float, forecast: float, observed: float) -> float:
    error = gap(forecast, observed)
    return error * (error if kind == SQUARE else slope(kind, tau, forecast, observed))


@compiled
def add_losses(kind: int, tau: float, forecasts: Floats, observed: Floats, sums: Floats) -> None:
    """Add each column's loss to `sums`, over the cells where both values are known."""
    for row in range(len(observed)):
        for column in range(len(sums)):
            if not np.isnan(forecasts[row, column] + observed[row]):
                sums[column] += loss(kind, tau, forecasts[row, column], observed[row])


def scorable(kind: int, forecasts: Floats, observed: Floats) -> Floats:
    """The observations, with NaN where a percentage would divide by zero or next to it."""
    if kind != PERCENTAGE:
        return observed
    least = np.maximum(1e-9 * np.abs(forecasts).max(axis=1, initial=0), 1e-100)
    return np.where(np.abs(observed) > least, observed, np.nan)
