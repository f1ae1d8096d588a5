"""Error measures for many forecasters at once, overall and by group of rows."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.evaluation.groups import Grouping
from loadmix.schemas.scores import IntervalScore, Split

_COUNT, _SQUARE, _ABSOLUTE, _SIGNED, _NONZERO, _RELATIVE = range(6)
_LONGEST_LAG = 90  # days


def finite(value: float) -> float | None:
    return float(value) if isfinite(value) else None


def ratio(top: Any, bottom: Any) -> Any:
    """A quotient that is NaN or infinite, with no warning, where there is nothing to divide by."""
    with np.errstate(all="ignore"):
        return np.true_divide(top, bottom)


def measure(
    observed: Floats, forecasts: Floats, days: Ints, splits: Mapping[str, Grouping]
) -> list[dict[str, Any]]:
    """The fields of a `Score` for each column. `days` numbers each row's day from 0."""
    daily = _sums(observed, forecasts, days, int(days.max(initial=-1)) + 1)
    totals = daily.sum(axis=0)
    figures = _figures(totals) | {
        "coverage": ratio(totals[_COUNT], np.count_nonzero(~np.isnan(observed))),
        "rmse_se": _standard_errors(daily[:, _SQUARE], daily[:, _COUNT]),
    }
    fields: list[dict[str, Any]] = [
        {name: finite(values[column]) for name, values in figures.items()}
        | {"slots": int(totals[_COUNT, column]), "splits": {}}
        for column in range(forecasts.shape[1])
    ]
    for by, (labels, ranks) in splits.items():
        sums = _sums(observed, forecasts, ranks, len(labels)).transpose(1, 2, 0)
        lists = {name: _listed(values) for name, values in _figures(sums).items()}
        lists["slots"] = sums[_COUNT].astype(np.int64).tolist()
        for column, score in enumerate(fields):
            score["splits"][by] = Split(labels=labels, **{k: v[column] for k, v in lists.items()})
    return fields


def measure_intervals(
    observed: Floats,
    quantiles: Mapping[float, Floats],
    splits: Mapping[str, Grouping],
    into: Mapping[str, Split],
    by_level: bool = False,
) -> IntervalScore:
    """Score a mix's quantiles, and add their figures to its splits.

    If the levels changed along the way, those of the latest scored row are taken.
    """
    levels = np.array(sorted(quantiles))
    gaps = np.stack([observed - quantiles[level] for level in sorted(quantiles)])
    for latest in np.flatnonzero(~np.isnan(gaps).all(axis=0))[-1:]:
        current = ~np.isnan(gaps[:, latest])
        levels, gaps = levels[current], gaps[current]
    rows = ~np.isnan(gaps).any(axis=0)
    gaps, count = gaps[:, rows], int(rows.sum())
    by_slot = gaps * (levels[:, None] - (gaps < 0))
    pinball = by_slot.mean(axis=0)
    spread = 1.0 if len(levels) > 1 else np.nan  # one quantile makes no interval
    inside = ((gaps[0] >= 0) & (gaps[-1] <= 0)) * spread
    for by, (labels, ranks) in splits.items():
        counts, hits, losses = (
            np.bincount(ranks[rows], values, len(labels)) for values in (None, inside, pinball)
        )
        into[by].interval_coverage = _listed(ratio(hits, counts))
        into[by].pinball = _listed(ratio(losses, counts))
    below = _listed(ratio((gaps <= 0).sum(axis=1), count))
    names, each = list(map(str, levels.tolist())), _listed(ratio(by_slot.sum(axis=1), count))
    return IntervalScore(
        slots=count,
        nominal=finite(np.round(levels[-1] - levels[0], 12) * spread),
        coverage=finite(ratio(inside.sum(), count)),
        width=finite(ratio((gaps[0] - gaps[-1]).sum(), count) * spread),
        pinball=finite(ratio(pinball.sum(), count)),
        below=dict(zip(names, below, strict=True)),
        pinball_by_level=dict(zip(names, each, strict=True)) if by_level else None,
    )


def _figures(sums: Floats) -> dict[str, Floats]:
    return {
        "rmse": np.sqrt(ratio(sums[_SQUARE], sums[_COUNT])),
        "mae": ratio(sums[_ABSOLUTE], sums[_COUNT]),
        "mape": ratio(sums[_RELATIVE], sums[_NONZERO] / 100),
        "bias": ratio(sums[_SIGNED], sums[_COUNT]),
    }


def _standard_errors(squares: Floats, counts: Floats) -> Floats:
    """The RMSE's standard error for each column of daily sums; NaN under two days.

    Summing by day takes in the correlation within a day. That between days is Newey and West's
    estimate, with Andrews's AR(1) bandwidth. The delta method goes from the MSE to its root.
    """
    slots, days = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    mse = ratio(squares.sum(axis=0), slots)
    centred = np.nan_to_num(ratio(squares, mse) - counts)  # relative, so that no unit overflows
    variance = (centred**2).sum(axis=0)
    lag_one = np.nan_to_num(ratio((centred[1:] * centred[:-1]).sum(axis=0), variance))
    rho = np.clip(lag_one, 0.0, 0.97)
    bandwidth = np.clip(1.1447 * np.cbrt(days * (2 * rho / (1 - rho**2)) ** 2), 1, _LONGEST_LAG)
    bandwidth = np.minimum(bandwidth, np.maximum(days / 3, 1))
    for lag in range(1, int(np.ceil(bandwidth.max(initial=1)))):
        weight = np.maximum(1 - lag / bandwidth, 0)
        variance += 2 * weight * (centred[lag:] * centred[:-lag]).sum(axis=0)
    relative = ratio(np.sqrt(np.maximum(variance, 0) * days / np.maximum(days - 1, 1)), slots)
    return np.where(days > 1, np.sqrt(mse) * relative / 2, np.nan)


def _listed(values: Floats) -> Any:
    boxed = values.astype(object)
    boxed[~np.isfinite(values)] = None
    return boxed.tolist()


def _sums(observed: Floats, forecasts: Floats, ranks: Ints, groups: int) -> Floats:
    """[groups, 6, columns]: the sums that every figure is made of, over each group's rows."""
    sums = np.zeros((groups, 6, forecasts.shape[1]))
    sizes = np.where(observed != 0, np.abs(observed), np.inf)  # MAPE leaves out the zeros
    for column, forecast in enumerate(forecasts.T):
        known = ~np.isnan(errors := forecast - observed)
        errors, group, size = errors[known], ranks[known], sizes[known]
        with np.errstate(over="ignore"):
            terms = {
                _COUNT: None,
                _SQUARE: errors * errors,
                _ABSOLUTE: np.abs(errors),
                _SIGNED: errors,
                _NONZERO: np.isfinite(size),
                _RELATIVE: np.abs(errors) / size,
            }
        for term, values in terms.items():
            sums[:, term, column] = np.bincount(group, values, groups)
    return sums
