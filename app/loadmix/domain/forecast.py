"""A forecast, of one round or of a whole panel."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.warning import Note


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays have a row for each slot and site, and NaN where there is no forecast.

    On each row, values = Σ weights × inputs + correction.
    """

    values: Floats
    correction: Floats | None = None  # holds the whole value where it was filled from the past
    quantiles: Mapping[float, Floats] = field(default_factory=dict)  # NaN while history is short
    weights: Floats | None = None  # [rows, experts]
    experts: tuple[str, ...] = ()
    inputs: Floats | None = None  # [rows, experts], NaN where asleep; kept with what is published
    learned_until: int | None = None  # the end of the last slot that it has learned from
    parameters: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    override: Floats | None = None  # the part of the correction that was set by hand
    # By source and level, [rows] each; empty unless an expert's quantiles were mixed in.
    quantile_weights: Mapping[tuple[str, float], Floats] = field(default_factory=dict)
    input_quantiles: Mapping[tuple[str, float], Floats] = field(default_factory=dict)  # as `inputs`
    # By level, what a bound took off the quantiles that moved with an override.
    quantile_cuts: Mapping[float, Floats] = field(default_factory=dict)

    def renamed(self, experts: tuple[str, ...]) -> "Forecast":
        """With other names for its experts, in their order."""
        new = dict(zip(self.experts, experts, strict=True))
        weights, inputs = (
            {(new.get(name, name), level): own for (name, level), own in table.items()}
            for table in (self.quantile_weights, self.input_quantiles)
        )
        return replace(self, experts=experts, quantile_weights=weights, input_quantiles=inputs)

    def rows(self, which: slice) -> "Forecast":
        def cut(array: Floats | None) -> Floats | None:
            return None if array is None else array[which]

        return replace(
            self,
            values=self.values[which],
            correction=cut(self.correction),
            quantiles={level: values[which] for level, values in self.quantiles.items()},
            weights=cut(self.weights),
            inputs=cut(self.inputs),
            quantile_weights={key: own[which] for key, own in self.quantile_weights.items()},
            input_quantiles={key: own[which] for key, own in self.input_quantiles.items()},
            override=cut(self.override),
            quantile_cuts={level: cuts[which] for level, cuts in self.quantile_cuts.items()},
        )

    def quantile_table(self) -> Floats:
        """[rows, levels]."""
        return np.column_stack([np.empty((len(self.values), 0)), *self.quantiles.values()])

    def weights_of(self, experts: tuple[str, ...]) -> Floats:
        """[rows, experts], with 0 for an expert that it does not know."""
        if self.weights is None:
            return np.zeros((len(self.values), len(experts)))
        return rearranged(self.weights, self.experts, experts, 0.0)

    def inputs_of(self, experts: tuple[str, ...]) -> Floats:
        """[rows, experts], with NaN for an expert that it does not know."""
        if self.inputs is None:
            return np.full((len(self.values), len(experts)), np.nan)
        return rearranged(self.inputs, self.experts, experts, np.nan)

    def corrections(self) -> Floats:
        """The correction, with zeros if the rule makes none."""
        return np.zeros(len(self.values)) if self.correction is None else self.correction

    def overrides(self) -> Floats:
        """The override, with zeros if there is none."""
        return np.zeros(len(self.values)) if self.override is None else self.override


def rearranged(
    table: Floats, names: tuple[object, ...], wanted: tuple[object, ...], missing: float
) -> Floats:
    """A table with the columns `wanted`, in that order."""
    if names == wanted:
        return table
    columns, unknown = _columns(names, wanted)
    if unknown:
        table = np.column_stack([table, np.full(len(table), missing)])
    return table.take(columns, axis=1)


@lru_cache(maxsize=64)
def _columns(names: tuple[object, ...], wanted: tuple[object, ...]) -> tuple[Ints, bool]:
    rank = {name: column for column, name in enumerate(names)}
    columns = [rank.get(name, -1) for name in wanted]
    return np.array(columns, np.int64), -1 in columns
