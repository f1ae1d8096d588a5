"""Values set by hand in place of a rule's."""

from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast


def overridden(forecast: Forecast, values: Floats | None) -> Forecast:
    """With exactly these values where they are not NaN. The quantiles move with them."""
    if values is None or np.isnan(values).all():
        return forecast
    given = ~np.isnan(values)
    difference = np.where(given, values - np.nan_to_num(forecast.values), 0.0)
    before = forecast.corrections()
    return replace(
        forecast,
        values=np.where(given, values, forecast.values),
        correction=np.where(given, np.nan_to_num(before) + difference, before),
        quantiles={level: own + difference for level, own in forecast.quantiles.items()},
        override=difference,
    )


def without_override(forecast: Forecast) -> Forecast:
    """What the rule itself said."""
    if (difference := forecast.override) is None:
        return forecast
    values = forecast.values - difference
    if forecast.weights is not None:  # a slot that the rule had left null
        values[(values == 0) & (difference != 0) & ~forecast.weights.any(axis=1)] = np.nan
    return replace(
        forecast,
        values=values,
        correction=forecast.corrections() - difference,
        quantiles={level: own - difference for level, own in forecast.quantiles.items()},
        override=None,
    )
