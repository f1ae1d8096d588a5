"""How one version of a round follows from the one before."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.expert_quantiles import OWN_INTERVALS
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day

ROUNDING = 1e-9


class Version(NamedTuple):
    """What one rule issued in one version of a round."""

    date: date
    number: int
    rule: str
    issued_at: float
    issued_by: str
    fingerprint: str
    forecast: Forecast
    stored_as: tuple[str, ...]  # its experts, whatever they have been renamed to since


def fingerprint(day: Day, others: Iterable[Floats] = ()) -> str:
    """Of all that a version is made from, to recognise a retry."""
    covariates = sorted(day.covariates)
    quantiles = sorted(day.expert_quantiles)
    found = hashlib.sha256(repr((day.experts, covariates, *quantiles)).encode())
    others = (*others, *(day.expert_quantiles[key] for key in quantiles))
    for values in (day.forecasts, day.confidence, *map(day.covariates.get, covariates), *others):
        if values is not None:
            found.update(np.where(np.isnan(values), np.inf, values + 0.0).tobytes())
    return found.hexdigest()


def keeping(new: Forecast, old: Forecast, rows: Bools) -> Forecast:
    """The new forecast, with some rows as they were in the old one."""
    experts, absent = tuple(dict.fromkeys(new.experts + old.experts)), np.full(len(rows), np.nan)
    inputs = None if new.inputs is None else new.inputs_of(experts)
    if inputs is not None and old.inputs is not None:
        inputs = np.where(rows[:, None], old.inputs_of(experts), inputs)
    override = np.where(rows, old.overrides(), new.overrides())
    return replace(
        new,
        experts=experts,
        values=np.where(rows, old.values, new.values),
        correction=np.where(rows, old.corrections(), new.corrections()),
        quantiles={
            level: np.where(rows, old.quantiles.get(level, absent), values)
            for level, values in new.quantiles.items()
        },
        weights=np.where(rows[:, None], old.weights_of(experts), new.weights_of(experts)),
        inputs=inputs,
        override=override if override.any() or new.override is not None else None,
        quantile_cuts={
            level: np.where(rows, old.quantile_cuts.get(level, 0), new.quantile_cuts.get(level, 0))
            for level in {**new.quantile_cuts, **old.quantile_cuts}
        },
        quantile_weights={
            key: np.where(rows, _quantile_weight(old, *key), _quantile_weight(new, *key))
            for key in {**new.quantile_weights, **old.quantile_weights}
            if key[1] in new.quantiles
        },
        input_quantiles={
            key: np.where(rows, *(each.input_quantiles.get(key, absent) for each in (old, new)))
            for key in {**new.input_quantiles, **old.input_quantiles}
            if inputs is not None
        },
    )


def _quantile_weight(forecast: Forecast, source: str, level: float) -> Floats:
    """Where no expert's were mixed in, the quantiles are wholly those of our own intervals."""
    if (source, level) in forecast.quantile_weights:
        return forecast.quantile_weights[source, level]
    if source != OWN_INTERVALS or level not in forecast.quantiles:
        return np.zeros(len(forecast.values))
    return np.where(np.isnan(forecast.quantiles[level]), 0.0, 1.0)


def renormalised(old: Forecast, replayed: Forecast, awake: Bools) -> Floats:
    """The weights of an issued forecast, over the experts that are awake now.

    One that was asleep then has no weight there, and takes what a replay gives it. `awake` and the
    result have the columns of `replayed`.
    """
    offered = replayed.weights_of(replayed.experts)
    kept = old.weights_of(replayed.experts) * awake
    waking = offered * (awake & np.isnan(old.inputs_of(replayed.experts)))
    mass, left = kept.sum(axis=1, keepdims=True), 1 - waking.sum(axis=1, keepdims=True)
    return np.where(mass > 0, waking + left * kept / np.where(mass > 0, mass, 1), offered)


def matches(one: Forecast, other: Forecast, tolerance: float = ROUNDING) -> bool:
    """Equal but for rounding."""
    experts = tuple({*one.experts, *other.experts})
    return (
        one.quantiles.keys() == other.quantiles.keys()
        and close(one.values, other.values, tolerance)
        and close(one.quantile_table(), other.quantile_table(), tolerance)
        and close(one.weights_of(experts), other.weights_of(experts), tolerance)
    )


def close(one: Floats, other: Floats, tolerance: float = ROUNDING) -> bool:
    """Within a share of the largest value."""
    if one.shape != other.shape:
        return False
    scale = np.abs(one[np.isfinite(one)]).max(initial=0.0)
    return bool(np.allclose(one, other, rtol=0, atol=tolerance * scale, equal_nan=True))


def mean_weights(weights: Floats) -> Floats:
    """Each expert's mean over the rows where anyone is awake."""
    total: Floats = weights.sum(axis=0)
    return total / max(int(weights.any(axis=1).sum()), 1)


def condensed(forecast: Forecast) -> Forecast:
    """What scores and charts need of a round: no inputs, and the mean weights as a single row."""
    weights = mean_weights(forecast.weights_of(forecast.experts))[None]
    return replace(
        forecast, weights=weights, inputs=None, notes=(), quantile_weights={}, input_quantiles={}
    )
