"""An expert's quantiles: put in order, read at other levels, and standing in for its values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import ExpertQuantiles, Panel
from loadmix.errors import InvalidInput

MEDIAN = 0.5
FINEST_LEVEL = 1e-6
MOST_LEVELS = 99
OWN_INTERVALS = "builtin.intervals"
"""Names the series' learned intervals beside the experts, in the weights of quantiles."""

Quantiles = Mapping[float, Floats]
"""By level, [rows] each; NaN where not given."""


def check_level(given: object, field: str) -> float:
    """A level from a number, or from its text in JSON."""
    try:
        level = float(str(given))
    except ValueError:
        level = np.nan
    if not FINEST_LEVEL <= level <= 1 - FINEST_LEVEL:
        detail = (
            f"{str(given)[:40]!r} in {field} is not a level between 0 and 1. Write 0.1 for P10."
        )
        raise InvalidInput("invalid_quantiles", detail, field)
    return round(level, 6)  # so that 1 - 0.9 is 0.1


def by_expert(quantiles: ExpertQuantiles) -> dict[str, dict[float, Floats]]:
    """Experts and levels in increasing order, without the levels that hold no value."""
    grouped: dict[str, dict[float, Floats]] = {}
    for expert, level in sorted(quantiles):
        if not np.isnan(column := quantiles[expert, level]).all():
            grouped.setdefault(expert, {})[level] = column
    return grouped


def in_order(table: Floats) -> Floats:
    """Each row sorted, around its NaN, which stay in place."""
    ordered, packed = table.copy(), np.sort(table, axis=1)
    ordered[~np.isnan(table)] = packed[~np.isnan(packed)]
    return ordered


def at_levels(given: Quantiles, wanted: Sequence[float], values: Floats | None = None) -> Floats:
    """[rows, wanted]. `values` stand for the median where none is given.

    Quantiles are joined by straight lines against the logit of their level, which is exact for a
    logistic law. Past the outermost, the line from the median goes on. A side of the median that
    has no quantile stays NaN.
    """
    levels = sorted({*given, MEDIAN})
    missing = np.full(len(next(iter(given.values()))), np.nan)
    table = in_order(np.column_stack([given.get(level, missing) for level in levels]))
    middle = levels.index(MEDIAN)
    if values is not None:
        below = np.fmax.reduce(table[:, :middle], axis=1, initial=-np.inf)
        above = np.fmin.reduce(table[:, middle + 1 :], axis=1, initial=np.inf)
        median = table[:, middle]
        table[:, middle] = np.where(np.isnan(median), np.clip(values, below, above), median)
    known, knots = ~np.isnan(table), logit(levels)
    found = np.full((len(table), len(wanted)), np.nan)
    for pattern in {row.tobytes(): row for row in known}.values():
        if pattern.any():
            rows = (known == pattern).all(axis=1)
            found[rows] = _along(knots[pattern], table[rows][:, pattern], logit(wanted))
    return found


def logit(levels: Sequence[float]) -> Floats:
    shares = np.array(levels, np.float64)
    return np.log(shares / (1 - shares))


def _along(knots: Floats, table: Floats, wanted: Floats) -> Floats:
    def between(at: float) -> Floats:
        right = int(knots.searchsorted(at))
        if knots[right] == at:
            return table[:, right]
        share = (at - knots[right - 1]) / (knots[right] - knots[right - 1])
        return np.asarray(table[:, right - 1] + share * (table[:, right] - table[:, right - 1]))

    found = np.full((len(table), len(wanted)), np.nan)
    for rank, at in enumerate(wanted):
        end = -1 if at > 0 else 0
        if knots[0] <= at <= knots[-1]:
            found[:, rank] = between(at)
        elif knots[0] <= 0 <= knots[-1] and knots[end]:
            found[:, rank] = between(0) + (table[:, end] - between(0)) * at / knots[end]
    return found


def median_of(given: Quantiles) -> Floats:
    return at_levels(given, [MEDIAN])[:, 0]


def check_median(expert: str, given: Collection[float], field: str) -> None:
    """For an expert that sent quantiles alone."""
    if not min(given, default=1) <= MEDIAN <= max(given, default=0):
        levels = ", ".join(map(str, sorted(given))) or "none"
        detail = (
            f"Expert {expert!r} has no values, and its quantiles ({levels}) give no median. "
            "Add its values, the level 0.5, or a level on each side of 0.5."
        )
        raise InvalidInput("median_missing", detail, field)


def with_medians(panel: Panel, calendar: Calendar) -> Panel:
    """The panel, where an expert with no value in a whole round speaks through its median."""
    if not (grouped := by_expert(panel.expert_quantiles)):
        return panel
    ends = [day.round.end for day in panel.days(calendar)]
    rounds = np.searchsorted(ends, panel.times, "right").repeat(max(len(panel.sites), 1))
    forecasts = panel.forecasts.copy()
    for expert, given in grouped.items():
        values = forecasts[:, panel.experts.index(expert)]
        spoken = np.isin(rounds, rounds[~np.isnan(values)])
        if not spoken.any():
            check_median(expert, given, "expert_quantiles")
        values[~spoken] = median_of(given)[~spoken]
    return replace(panel, forecasts=forecasts)
