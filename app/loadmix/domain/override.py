"""Values set by hand in place of a rule's.

Each override is a column of its round, named by its number, so it keeps who set it and why. A
second column marks the rows on which it has been lifted. Where two overlap, the later one stands.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import BY_HAND, LIFTED, Column, RoundInputs, Source


class Override(NamedTuple):
    number: int  # from 1 in each round; 0 for all those that an earlier release merged into one
    values: Floats  # NaN where it was never set, or is lifted
    source: Source

    @property
    def rows(self) -> Bools:
        return ~np.isnan(self.values)


def overrides_of(inputs: RoundInputs) -> list[Override]:
    """Oldest first, with those that are wholly lifted."""
    found = []
    for name, values in inputs.of_kind(BY_HAND).items():
        number = int(name or 0)
        if (lifted := inputs.columns.get(Column(LIFTED, str(number)))) is not None:
            values = np.where(lifted == 1, np.nan, values)
        found.append(Override(number, values, inputs.sources[Column(BY_HAND, name)]))
    return sorted(found, key=lambda each: each.number)


def set_by_hand(inputs: RoundInputs) -> Floats:
    """The value that stands on each row, NaN where there is none."""
    values = np.full(len(inputs.observed), np.nan)
    for override in overrides_of(inputs):
        values = np.where(override.rows, override.values, values)
    return values


def adding(inputs: RoundInputs, values: Floats, sealed: Bools) -> dict[Column, Floats]:
    """The columns of a new override. One that it covers whole is replaced, and never comes back."""
    earlier, elsewhere = overrides_of(inputs), np.isnan(values) & ~sealed
    replaced = [each for each in earlier if not (each.rows & elsewhere).any()]
    number = 1 + max((each.number for each in earlier), default=0)
    return {Column(BY_HAND, str(number)): values} | lifting(replaced, sealed)


def lifting(overrides: Iterable[Override], sealed: Bools) -> dict[Column, Floats]:
    """The columns that lift these from every row that is not sealed."""
    return {
        Column(LIFTED, str(each.number)): np.where(each.rows & sealed, np.nan, 1.0)
        for each in overrides
        if (each.rows & ~sealed).any()
    }


def overridden(forecast: Forecast, values: Floats, bounds: tuple[float, float]) -> Forecast:
    """With exactly these values where they are not NaN.

    The quantiles move with them, but not past a bound unless the value does. Zero counts as a
    bound in a round where the rule foresees nothing negative.
    """
    if not (given := ~np.isnan(values)).any():
        return forecast
    difference = np.where(given, values - np.nan_to_num(forecast.values), 0.0)
    negative = (forecast.values < 0).any() or (forecast.quantile_table() < 0).any()
    low, high = bounds[0] if negative else max(bounds[0], 0.0), bounds[1]
    low_by_row = np.where(given, np.minimum(values, low), -inf)
    high_by_row = np.where(given, np.maximum(values, high), inf)
    moved = {level: each + difference for level, each in forecast.quantiles.items()}
    held = {level: np.clip(each, low_by_row, high_by_row) for level, each in moved.items()}
    cuts = {level: np.nan_to_num(moved[level] - held[level]) for level in moved}
    before = forecast.corrections()
    return replace(
        forecast,
        values=np.where(given, values, forecast.values),
        correction=np.where(given, np.nan_to_num(before) + difference, before),
        quantiles=held,
        override=difference,
        quantile_cuts={level: cut for level, cut in cuts.items() if cut.any()},
    )


def without_override(forecast: Forecast) -> Forecast:
    """What the rule itself said."""
    if (difference := forecast.override) is None:
        return forecast
    values, cuts = forecast.values - difference, forecast.quantile_cuts
    if forecast.weights is not None:  # a slot that the rule had left null
        values[(values == 0) & (difference != 0) & ~forecast.weights.any(axis=1)] = np.nan
    return replace(
        forecast,
        values=values,
        correction=forecast.corrections() - difference,
        quantiles={at: q + cuts.get(at, 0.0) - difference for at, q in forecast.quantiles.items()},
        override=None,
        quantile_cuts={},
    )
