"""A record, reduced to what the charts draw. NaN becomes null on the way out."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY, format_clock
from loadmix.domain.forecast import Forecast
from loadmix.evaluation.groups import wall_clock
from loadmix.evaluation.metrics import ratio
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import score
from loadmix.schemas.scores import Score

Figure = dict[str, Any]

RECENT_DAYS, USUAL_DAYS = 7, 28


class RoundStarts(NamedTuple):
    dates: list[datetime.date]
    firsts: Ints  # each round's first row


def as_json(figure: Figure) -> bytes:
    """Arrays become lists one at a time, which saves memory and lets other threads run between."""
    return to_json(figure, inf_nan_mode="null", fallback=lambda array: array.tolist())


def rounds_of(record: Record) -> RoundStarts:
    times, calendar = record.panel.times, record.calendar
    dates, firsts, first = [], [], 0
    while first < len(times):
        dates.append(calendar.date_of(int(times[first])))
        firsts.append(first * record.width)
        first = int(times.searchsorted(calendar.round(dates[-1]).end))
    return RoundStarts(dates, np.array(firsts, np.int64))


def followed(record: Record) -> Forecast | None:
    """What was issued, and on imported rounds the replay that stands in for it."""
    issued, replayed = record.published, record.imported
    if not issued or not replayed:
        return issued or replayed
    own, absent = ~np.isnan(issued.values), np.full(len(issued.values), np.nan)
    quantiles = {
        level: np.where(own, *(t.quantiles.get(level, absent) for t in (issued, replayed)))
        for level in {*issued.quantiles, *replayed.quantiles}
    }
    return Forecast(np.where(own, issued.values, replayed.values), quantiles=quantiles)


def recent_skill(record: Record, last: datetime.date) -> Figure:
    """The week up to the round of `last`. Its yardstick is the median of the weeks before it,
    so that one faulty reading does not hide a bad week a month later."""
    ages = range(RECENT_DAYS - 1, RECENT_DAYS + USUAL_DAYS, RECENT_DAYS)
    edges = [record.calendar.round(last - datetime.timedelta(age)).start for age in ages]
    week = record.between(edges[0])
    earlier = (record.between(start, end) for end, start in pairwise(edges))
    usual = [s.rmse for part in earlier if (s := _scored(part, followed(part))) and s.rmse]
    issued = week.published and _scored(week, week.published)
    return {
        "days": RECENT_DAYS,
        "until": last,
        "origin": "issued" if issued else "replayed",
        "score": issued or _scored(week, week.imported),
        "usual": median(usual) if usual else None,
    }


def timeline(record: Record, mix: Forecast | None, site: int = 0, experts: bool = False) -> Figure:
    """One site's forecast and observations, on the wall clock in seconds."""
    panel, rows = record.panel, slice(site, None, record.width)
    mix = mix or Forecast(np.full(len(panel.observed), np.nan))
    levels = sorted(mix.quantiles)
    local = wall_clock(record.calendar, panel.times).tolist()
    flagged = () if record.flagged is None else np.flatnonzero(record.flagged[rows])
    columns = zip(panel.experts, panel.forecasts[rows].T, strict=True) if experts else ()
    return {
        "local": local,
        "step": record.calendar.resolution,
        "observed": _short(record.scored_panel.observed[rows]),
        "flagged": [[local[slot], float(panel.observed[rows][slot])] for slot in flagged],
        "values": _short(mix.values[rows]),
        "quantiles": {str(q): _short(mix.quantiles[q][rows]) for q in levels[:1] + levels[-1:]},
        "experts": {name: _short(values) for name, values in columns},
    }


def losses(record: Record, lead: Forecast | None, oracles: Mapping[str, Floats]) -> Figure:
    """Cumulative squared error at the end of each round.

    Every curve counts the same rows: those that are observed, that `lead` forecast, and where an
    expert is awake. A forecaster that misses any of them cannot be compared, and is left out.
    """
    panel, rounds = record.scored_panel, rounds_of(record)
    if lead is None or not rounds.dates:
        return {"dates": [], "lead": None, "rules": {}, "oracles": {}}
    awake = ~np.isnan(panel.forecasts)
    if panel.confidence is not None:
        awake &= panel.confidence > 0
    counted = ~np.isnan(lead.values - panel.observed) & awake.any(axis=1)
    scored = np.logical_or.reduceat(counted, rounds.firsts)

    def curves(forecasts: Mapping[str, Floats]) -> dict[str, list[float]]:
        squares = {n: np.where(counted, v - panel.observed, 0) ** 2 for n, v in forecasts.items()}
        return {
            name: np.add.reduceat(own, rounds.firsts).cumsum()[scored].tolist()
            for name, own in squares.items()
            if not np.isnan(own).any()
        }

    return {
        "dates": [day for day, kept in zip(rounds.dates, scored, strict=True) if kept],
        "lead": curves({"": lead.values})[""],
        "rules": curves({name: mix.values for name, mix in record.rules.items()}),
        "oracles": curves(oracles),
    }


def weights_by_round(record: Record, weights: Floats) -> Figure:
    rounds = rounds_of(record)
    ranks = rounds.firsts.searchsorted(np.arange(len(weights)), "right") - 1
    means = _mean_weights(record, weights, ranks, len(rounds.dates))
    return {"dates": rounds.dates, "replayed": [False] * len(rounds.dates), "weights": means}


def weights_by_clock(record: Record, weights: Floats) -> Figure:
    local = wall_clock(record.calendar, record.panel.times).repeat(record.width)
    clocks, ranks = np.unique(local % DAY, return_inverse=True)
    labels = [format_clock(clock) for clock in clocks.tolist()]
    return {"labels": labels, "weights": _mean_weights(record, weights, ranks, len(clocks))}


def _mean_weights(record: Record, weights: Floats, ranks: Ints, groups: int) -> Figure:
    """Over the rows of each group on which anyone is awake."""
    weights = np.nan_to_num(weights)
    rows = np.maximum(np.bincount(ranks, weights.any(axis=1), groups), 1)
    return {
        name: ratio(np.bincount(ranks, column, groups), rows).round(5).tolist()
        for name, column in zip(record.panel.experts, weights.T, strict=True)
    }


def _scored(record: Record, mix: Forecast | None) -> Score | None:
    if mix is None:
        return None
    alone = Record(record.calendar, record.scored_panel, {}, published=mix)
    found = score(alone, oracles=False, splits=False).published
    return found if found and found.slots else None


def _short(values: Floats) -> Floats:
    """To about six significant digits of a usual value, which halves the size of the text."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    digits = 5 - int(np.floor(np.log10(np.median(sizes)))) if len(sizes) else 0
    return values.round(min(max(digits, 0), 30))
