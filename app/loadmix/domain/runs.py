"""Runs, which are forecasts with the time they were issued, and what they tell at a given moment.

The service, the backtest and `verify` all ask `known_at`, so none of them can see a run sooner
than the others.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Round
from loadmix.domain.durations import DAY
from loadmix.domain.expert_quantiles import Quantiles, check_median, median_of
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column, Source, quantile_column


class Run(NamedTuple):
    """One expert's or one covariate's values, for any number of slots.

    Arrays have a row for each slot and site, slot by slot. NaN leaves a row to an older run.
    """

    column: Column  # of the kind FORECAST or COVARIATE
    issued: float
    starts: Ints  # of its slots, on the series' grid; increasing, never empty, gaps allowed
    values: Floats
    quantiles: Quantiles
    # The rest is set when a series stores it. A series numbers its runs as they come, and a
    # withdrawal takes the next number too, so that one number says which runs stood at a time.
    source: Source = Source(None, None)
    number: int = 0
    withdrawn: float = inf

    def stood_at(self, number: float) -> bool:
        return self.number <= number and (self.withdrawn == inf or number < self.withdrawn)

    def says_the_same(self, other: "Run") -> bool:
        """Whenever each was issued."""
        mine, others = ([run.starts, run.values, *run.quantiles.values()] for run in (self, other))
        return list(self.quantiles) == list(other.quantiles) and all(
            np.array_equal(*pair, equal_nan=True) for pair in zip(mine, others, strict=True)
        )


def expert_run(
    name: str,
    issued: float,
    starts: Ints,
    values: Floats | None,
    quantiles: Quantiles | None = None,
) -> Run:
    """An expert that gives quantiles alone speaks through their median."""
    given = {level: own for level, own in (quantiles or {}).items() if not np.isnan(own).all()}
    if values is None or (given and np.isnan(values).all()):
        check_median(name, given, "quantiles")
        values = median_of(given)
    return Run(Column(FORECAST, name), issued, starts, values, dict(sorted(given.items())))


def covariate_run(name: str, issued: float, starts: Ints, values: Floats) -> Run:
    return Run(Column(COVARIATE, name), issued, starts, values, {})


def without_blank_slots(run: Run) -> Run | None:
    """None if the run holds no value."""
    given = ~np.isnan(run.values).reshape(len(run.starts), -1).all(axis=1)
    if given.all() or not given.any():
        return run if given.any() else None
    rows = given.repeat(len(run.values) // len(run.starts))
    quantiles = {level: values[rows] for level, values in run.quantiles.items()}
    return run._replace(starts=run.starts[given], values=run.values[rows], quantiles=quantiles)


class RunIndex:
    """Runs filed under each day that they reach, so that a look-up does not grow with history.

    Of two runs with the same issue time, the one that is given later counts as the newer.
    """

    def __init__(self, runs: Iterable[Run], width: int = 1) -> None:
        self.width = width  # rows for each slot
        self._runs = sorted(runs, key=lambda run: run.issued)
        self._by_day: dict[int, list[int]] = defaultdict(list)
        for rank, run in enumerate(self._runs):
            for day in np.unique(run.starts // DAY).tolist():
                self._by_day[day].append(rank)

    def near(self, at: Round) -> list[Run]:
        """The runs that may reach a round, the newest first."""
        days = range(at.start // DAY, at.end // DAY + 1) if at.size else ()
        ranks = {rank for day in days for rank in self._by_day.get(day, ())}
        return [self._runs[rank] for rank in sorted(ranks, reverse=True)]


class Known(NamedTuple):
    """What the runs say of one round. A column is there only if it holds a value."""

    columns: Mapping[Column, Floats]  # forecasts, their quantiles, and covariates
    issued: Mapping[Column, Floats]  # for each row of a forecast or covariate; NaN where empty
    sources: Mapping[Column, Source]  # of the newest run that each of those takes a value from

    def older_than(self, previous_cutoff: float) -> dict[str, tuple[int, int]]:
        return older_rows(self.issued, previous_cutoff)


def older_rows(
    issued: Mapping[Column, Floats], previous_cutoff: float
) -> dict[str, tuple[int, int]]:
    """By expert, the rows that come from runs which the previous round could already use.

    Gives their number, and when the oldest of those runs was issued.
    """
    return {
        column.name: (len(old), int(old.min()))
        for column, times in issued.items()
        if column.kind == FORECAST and len(old := times[times <= previous_cutoff])
    }


def known_at(runs: RunIndex, at: Round, cutoff: float, last_run: float = inf) -> Known:
    """For each row of a round, each name's latest run that was issued by the cut-off.

    A row's quantiles come from the run that gives its value. `last_run` leaves out the runs that
    a series stored after the one of that number.
    """
    size = at.size * runs.width
    columns: dict[Column, Floats] = defaultdict(lambda: np.full(size, np.nan))
    issued: dict[Column, Floats] = defaultdict(lambda: np.full(size, np.nan))
    sources: dict[Column, Source] = {}
    complete: set[Column] = set()
    for run in runs.near(at):
        if run.issued > cutoff or run.column in complete or not run.stood_at(last_run):
            continue
        source, target = _shared_rows(run, at, runs.width)
        taken = ~np.isnan(run.values[source])
        if run.column in columns:
            taken &= np.isnan(columns[run.column][target])
        if not taken.any():
            continue
        source, target = source[taken], target[taken]
        columns[run.column][target] = run.values[source]
        issued[run.column][target] = run.issued
        sources.setdefault(run.column, run.source)
        for level, values in run.quantiles.items():
            if not np.isnan(values[source]).all():
                columns[quantile_column(run.column.name, level)][target] = values[source]
        if not np.isnan(columns[run.column]).any():
            complete.add(run.column)
    return Known(dict(sorted(columns.items())), dict(sorted(issued.items())), sources)


def _shared_rows(run: Run, at: Round, width: int) -> tuple[Ints, Ints]:
    """The rows of the slots that a run and a round share: in the run, and in the round."""
    found = np.minimum(run.starts.searchsorted(at.starts), len(run.starts) - 1)
    shared = np.flatnonzero(run.starts[found] == at.starts)
    sites = np.arange(width)
    source, target = (slots[:, None] * width + sites for slots in (found[shared], shared))
    return source.ravel(), target.ravel()
