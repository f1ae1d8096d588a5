"""A rule's forecast of one round, as it is stored."""

from dataclasses import dataclass, replace

import numpy as np

from loadmix.arrays import Arrays, Bools, Floats
from loadmix.domain.forecast import Forecast as Issued
from loadmix.domain.panel import Day
from loadmix.store.blobs import pack, pack_names, unpack, unpack_names

_BY_ROW = ("values", "correction", "quantiles", "weights", "inputs")


@dataclass(frozen=True)
class Forecast:
    """Arrays have a row for each slot and site. In an outline, `weights` is one row of means."""

    experts: tuple[str, ...]
    levels: tuple[float, ...]
    values: Floats
    correction: Floats
    quantiles: Floats  # [rows, levels]
    weights: Floats  # [rows, experts]
    inputs: Floats  # [rows, experts], NaN where asleep; no rows unless published

    @classmethod
    def of(cls, issued: Issued, levels: tuple[float, ...], day: Day | None = None) -> "Forecast":
        """With `day`, the experts' values are kept too."""
        rows = len(issued.values)
        inputs = np.empty((0, len(issued.experts)))
        if day is not None:
            inputs = rearranged(day.forecasts, day.experts, issued.experts, np.nan)
        correction = np.zeros(rows) if issued.correction is None else issued.correction
        quantiles = issued.quantile_table()
        return cls(
            issued.experts, levels, issued.values, correction, quantiles, issued.weights, inputs
        )

    @classmethod
    def unpack(cls, blob: bytes) -> "Forecast":
        arrays = unpack(blob)
        levels = tuple(arrays["levels"].tolist())
        return cls(unpack_names(arrays["experts"]), levels, *(arrays[name] for name in _BY_ROW))

    def pack(self) -> bytes:
        arrays: Arrays = {name: getattr(self, name) for name in _BY_ROW}
        return pack(arrays | {"experts": pack_names(self.experts), "levels": np.array(self.levels)})

    def outline(self) -> "Forecast":
        """Without inputs, and with the mean weights."""
        return replace(self, weights=mean_weights(self.weights)[None], inputs=self.inputs[:0])

    def keeping(self, earlier: "Forecast", rows: Bools) -> "Forecast":
        """This forecast, with some rows as they were in an earlier version."""
        experts = tuple(dict.fromkeys(self.experts + earlier.experts))
        new, old = self._over(experts, self.levels), earlier._over(experts, self.levels)
        merged = {name: getattr(new, name).copy() for name in _BY_ROW}
        for name, values in merged.items():
            if len(values) and len(getattr(old, name)):
                values[rows] = getattr(old, name)[rows]
        return replace(new, **merged)

    def matches(self, other: "Forecast") -> bool:
        """Equal but for rounding, which may differ from one processor to another."""
        if set(self.experts) != set(other.experts) or self.levels != other.levels:
            return False
        aligned = other._over(self.experts, self.levels)
        return all(
            close(getattr(self, name), getattr(aligned, name))
            for name in ("values", "quantiles", "weights")
        )

    def _over(self, experts: tuple[str, ...], levels: tuple[float, ...]) -> "Forecast":
        return replace(
            self,
            experts=experts,
            levels=levels,
            quantiles=rearranged(self.quantiles, self.levels, levels, np.nan),
            weights=rearranged(self.weights, self.experts, experts, 0.0),
            inputs=rearranged(self.inputs, self.experts, experts, np.nan),
        )


def mean_weights(weights: Floats) -> Floats:
    """Each expert's mean over the rows where anyone is awake."""
    total: Floats = weights.sum(axis=0)
    return total / max(int(weights.any(axis=1).sum()), 1)


def close(one: Floats, other: Floats) -> bool:
    if one.shape != other.shape:
        return False
    scale = np.abs(one[np.isfinite(one)]).max(initial=0.0)
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))


def rearranged(
    table: Floats, names: tuple[object, ...], wanted: tuple[object, ...], missing: float
) -> Floats:
    """A table with the columns `wanted`, in that order."""
    if names == wanted:
        return table
    rank = {name: column for column, name in enumerate(names)}
    padded = np.column_stack([table, np.full(len(table), missing)])
    return padded.take(np.array([rank.get(name, -1) for name in wanted], np.int64), axis=1)
