"""From the quantiles that experts sent for a round to those that the series issues."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.expert_quantiles import (
    MEDIAN,
    OWN_INTERVALS,
    Quantiles,
    at_levels,
    by_expert,
    in_order,
    logit,
)
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.domain.warning import warn
from loadmix.engine.guards.screen import Screen
from loadmix.engine.intervals import Intervals
from loadmix.rules.base import Block
from loadmix.rules.quantile.mix import Mixed, Offers, QuantileMix

# How far a quantile may lie from its expert's value, in that expert's largest value of the round.
REACH_UNSEEN = 20.0  # before errors are known: a calm day's P90 is several times its P50
REACH = 0.5  # afterwards, unless it is within this many of the largest usual errors:
REACH_ERRORS = 20.0
WRONG_SIDE = 0.2  # a mean may fall outside a skewed law's quantiles, but not by this much
_WIDE_LOGIT = np.log(9)  # levels beyond 0.1 and 0.9 may reach further in proportion


def mixed_in(
    forecast: Forecast,
    day: Day,
    block: Block,
    mix: QuantileMix,
    intervals: Sequence[Intervals],
    screen: Screen,
) -> tuple[Forecast, Mixed | None]:
    """The forecast with the quantiles of the experts awake in `block`, and what to learn from."""
    levels, shape = tuple(forecast.quantiles), (-1, len(intervals))
    errors = np.array([site.largest_error() for site in intervals])
    own_median = forecast.quantiles.get(MEDIAN, forecast.values)
    tables, medians = [forecast.quantile_table()], [own_median]
    columns, notes = [], list(forecast.notes)
    # Only a negative observation, forecast or quantile shows that the quantity can be negative.
    negative = (forecast.values < 0) | np.resize([s.negative for s in intervals], len(own_median))
    grouped = by_expert(day.expert_quantiles)
    for column, expert in enumerate(forecast.experts):
        if not (sent := grouped.get(expert)):
            continue
        awake = block.awake[:, column] > 0
        values = np.where(awake, block.forecasts[:, column], np.nan)
        given = np.where(awake[:, None], np.column_stack(list(sent.values())), np.nan)
        ordered = in_order(given)
        absurd = _absurd(tuple(sent), ordered, values.reshape(shape), errors)
        if absurd.any():
            where = screen.setup.where(block.start, absurd)
            notes.append(warn("quantiles_suspect", expert=expert, **where))
        if (crossed := (given > ordered).any(axis=1) & ~absurd).any():
            where = screen.setup.where(block.start, crossed)
            notes.append(warn("quantiles_crossed", expert=expert, **where))
        ordered[absurd] = np.nan
        negative |= (ordered < 0).any(axis=1)
        table = _offered(dict(zip(sent, ordered.T, strict=True)), levels, values)
        if not np.isnan(table[:, :-1]).all():
            columns.append(column)
            tables.append(table[:, :-1])
            medians.append(table[:, -1])
    forecast = replace(forecast, notes=tuple(notes))
    if not columns:
        return forecast, None

    def by_site(array: Floats) -> Floats:
        return array.reshape(*shape, *array.shape[1:])

    offers = Offers(
        np.array(columns),
        by_site(np.stack(tables, axis=1)),
        by_site(np.column_stack(medians)),
        by_site(np.column_stack([np.ones(len(own_median)), block.awake[:, columns]])),
        by_site(forecast.values),
        by_site(np.where(negative, screen.low, max(screen.low, 0.0))),
        screen.high,
    )
    mixed, weights = mix.predict(offers)
    issued = in_order(mixed.issued.reshape(-1, len(levels)))
    names = (OWN_INTERVALS, *(forecast.experts[column] for column in columns))
    shares = weights.reshape(len(issued), len(names), len(levels))
    return replace(
        forecast,
        quantiles=dict(zip(levels, issued.T, strict=True)),
        quantile_weights={
            (name, level): shares[:, source, rank]
            for rank, level in enumerate(levels)
            for source, name in enumerate(names)
        },
    ), mixed._replace(issued=by_site(issued))


def _offered(given: Quantiles, levels: tuple[float, ...], values: Floats) -> Floats:
    """[rows, levels and the median]. Values alone are no quantile."""
    silent = np.isnan(list(given.values())).all(axis=0)
    return at_levels(given, (*levels, MEDIAN), np.where(silent, np.nan, values))


def _absurd(levels: tuple[float, ...], table: Floats, values: Floats, errors: Floats) -> Bools:
    """The rows whose quantiles cannot be those of `values`, which are [slots, sites]."""
    size = np.fmax.reduce(np.abs(values), initial=0.0)
    unseen = np.where(size > 0, REACH_UNSEEN * size, np.inf)
    reach = np.where(errors > 0, np.maximum(REACH * size, REACH_ERRORS * errors), unseen)
    logits = logit(levels)
    gaps = table.reshape(*values.shape, -1) - values[..., None]
    far = np.abs(gaps) > reach[:, None] * np.maximum(np.abs(logits) / _WIDE_LOGIT, 1.0)
    # Even the lowest quantile is above the value, or the highest below it.
    lowest = np.fmin.reduce(np.where(logits <= 0, gaps, np.nan), axis=2)
    highest = np.fmax.reduce(np.where(logits >= 0, gaps, np.nan), axis=2)
    beside = np.fmax(lowest, -highest) > np.fmax(WRONG_SIDE * size, highest - lowest)
    return np.asarray(far.any(axis=2) | beside).ravel()
