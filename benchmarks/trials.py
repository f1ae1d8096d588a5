"""Runs a rule over a panel, as it is or spoiled, and scores the forecasts and the intervals."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.engine.snapshot import load, save
from loadmix.rules.catalogue import parse_spec

Table = Iterator[list[str]]


class Run(NamedTuple):
    """Arrays have a row for each slot of each round."""

    local: Ints
    observed: Floats
    issued: list[Forecast]
    learner: Learner

    @property
    def values(self) -> Floats:
        return np.concatenate([each.values for each in self.issued])

    @property
    def errors(self) -> Floats:
        return self.observed - self.values

    @property
    def quantiles(self) -> Floats:
        return np.concatenate([each.quantile_table() for each in self.issued])


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def run(
    panel: Panel,
    calendar: Calendar,
    rule: str = "auto",
    levels: tuple[float, ...] = (),
    late: int = 0,
) -> Run:
    """With `late`, that many of the newest slots are still unobserved at each issue time.

    They arrive afterwards, as in a service whose series declares no delay.
    """
    setup, days = Setup(calendar, levels, sites=panel.sites), list(panel.days(calendar))

    def fresh() -> Learner:
        return Learner(parse_spec(rule).build(setup.frame), setup, lambda: days)

    learner, issued = fresh(), []
    for rank, day in enumerate(days):
        hurried = None
        if late and rank:
            hurried = load(fresh(), save(learner), partial(_unfinished, days[rank - 1], late))
        (_, forecast), *_ = (hurried or learner).replay([day])
        if hurried:
            list(learner.replay([day]))
        issued.append(forecast)
    local = np.concatenate([day.round.local for day in days]).repeat(setup.width)
    return Run(local, np.concatenate([day.observed for day in days]), issued, learner)


def _unfinished(day: Day, slots: int, _: date) -> Day:
    observed = day.observed.copy()
    observed[-slots:] = np.nan
    return day._replace(observed=observed)


def part(panel: Panel, rows: slice = slice(None), experts: slice | Ints = slice(None)) -> Panel:
    names = tuple(np.array(panel.experts)[experts].tolist())
    return Panel(panel.times[rows], panel.observed[rows], names, panel.forecasts[rows][:, experts])


def best_first(panel: Panel) -> Ints:
    """The experts that never sleep, by their error over the whole panel."""
    errors = (panel.forecasts - panel.observed[:, None])[~np.isnan(panel.observed)]
    losses = (errors**2).mean(axis=0)
    return np.argsort(losses)[: np.count_nonzero(~np.isnan(losses))]


class IntervalScores(NamedTuple):
    """Of the default levels, after the first 30 days."""

    covered: Bools
    local: Ints
    loss: Floats  # pinball, averaged over the levels
    trailing_loss: Floats  # that of the last 90 days' error quantiles at the same time of day

    def by_hour(self) -> list[float]:
        hours = self.local // 3600 % 24
        return [float(self.covered[hours == hour].mean()) for hour in np.unique(hours)]

    def between(self, first: str, last: str) -> float:
        dates = self.local.astype("datetime64[s]").astype("datetime64[D]")
        inside = (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
        return float(self.covered[inside].mean())

    def gain(self, rows: slice = slice(None)) -> float:
        return float(1 - self.loss[rows].mean() / self.trailing_loss[rows].mean())


def interval_scores(result: Run) -> IntervalScores:
    errors, levels, local = result.errors, np.array(DEFAULT_QUANTILES), result.local
    trailing = np.full((len(errors), len(levels)), np.nan)
    scored = (local >= local[0] + 30 * DAY) & ~np.isnan(errors)
    for clock in np.unique(local % DAY):
        rows = np.flatnonzero((local % DAY == clock) & ~np.isnan(errors))
        age = local[rows, None] - local[rows]
        window = (age > 0) & (age <= 90 * DAY)
        ordered = np.sort(np.where(window, errors[rows], np.nan), axis=1)
        ranks = np.maximum(window.sum(axis=1, keepdims=True) - 1, 0) * levels
        below, above = (
            np.take_along_axis(ordered, side(ranks).astype(int), 1) for side in (np.floor, np.ceil)
        )
        trailing[rows] = below + (above - below) * (ranks % 1)
    misses = (result.observed[:, None] - result.quantiles)[scored]
    loss, trailing_loss = (
        np.maximum(levels * miss, (levels - 1) * miss).mean(axis=1)
        for miss in (misses, (errors[:, None] - trailing)[scored])
    )
    covered = (misses[:, 0] >= 0) & (misses[:, -1] <= 0)
    return IntervalScores(covered, local[scored], loss, trailing_loss)
