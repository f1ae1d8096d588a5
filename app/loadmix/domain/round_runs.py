"""How the runs of a series become the inputs of its rounds.

A round that never went out takes the runs that were issued by its issue time. Each issue then puts
on record, for the rows that are not sealed, its own cut-off and how many runs had come. So nothing
that comes later can change what a version was made from.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.round_inputs import (
    COVARIATE,
    FORECAST,
    LAST_RUN,
    RUN_CUTOFF,
    Column,
    RoundInputs,
)
from loadmix.domain.runs import Known, RunIndex, known_at


def with_runs(inputs: RoundInputs, runs: RunIndex) -> RoundInputs:
    """The round as it was submitted, with what the runs add to it."""
    for rows, cutoff, last_run in cutoffs_of(inputs):
        inputs = laid_over(inputs, known_at(runs, inputs.round, cutoff, last_run), rows)
    return inputs


def cutoffs_of(inputs: RoundInputs) -> Iterator[tuple[Bools, float, float]]:
    """Groups of rows, each with its cut-off and the number of the last run that it may use."""
    if RUN_CUTOFF in inputs.columns:
        table = np.column_stack([inputs.columns[RUN_CUTOFF], inputs.columns[LAST_RUN]])
        for pair in np.unique(table[~np.isnan(table[:, 0])], axis=0):
            yield (table == pair).all(axis=1), pair[0], pair[1]
    elif not inputs.issuance.version:
        yield np.ones(len(inputs.observed), np.bool_), inputs.round.issue_at, inf


def later_days_cutoff(calendar: Calendar, inputs: RoundInputs) -> tuple[float, float]:
    """The cut-off and the last run for the days after a round: those of its newest issue.

    They take no run of the next day, or else day 3 would be scored and learned as a day 2.
    """
    if not (inputs.issued or RUN_CUTOFF in inputs.columns):
        return inputs.round.issue_at, inf
    cutoff, last_run = max(((each[1], each[2]) for each in cutoffs_of(inputs)), default=(-inf, 0))
    latest = max(calendar.at(inputs.round.date, DAY), inputs.issuance.first_issued_at or inf)
    return min(cutoff, latest), last_run


def cutoff_columns(
    inputs: RoundInputs, sealed: Bools, now: float, last_run: int
) -> dict[Column, Floats]:
    """What an issue puts on record. A round that is not live keeps its issue time as cut-off."""
    at = inputs.round
    live = inputs.live if inputs.issued else now < at.end
    cutoffs, last_runs = np.full((2, len(sealed)), np.nan)
    for rows, cutoff, last in cutoffs_of(inputs):
        cutoffs[rows], last_runs[rows] = cutoff, min(last, last_run)
    cutoffs[~sealed], last_runs[~sealed] = now if live else at.issue_at, last_run
    return {RUN_CUTOFF: cutoffs, LAST_RUN: last_runs}


def laid_over(inputs: RoundInputs, known: Known, rows: Bools) -> RoundInputs:
    """A submission is a run of one round: its values give way only to a run that is newer."""
    columns, sources, from_runs = dict(inputs.columns), dict(inputs.sources), dict(inputs.from_runs)
    blank = np.full(len(rows), np.nan)
    for column, issued in known.issued.items():
        taken = rows & ~np.isnan(issued)
        if column in columns:
            taken &= np.isnan(columns[column]) | (issued > (sources[column].at or inf))
        if not taken.any():
            continue
        for part in {*columns, *known.columns}:
            if _goes_with(part, column):
                given = known.columns.get(part, blank)
                columns[part] = np.where(taken, given, columns.get(part, blank))
                sources.setdefault(part, known.sources[column])
        from_runs[column] = np.where(taken, issued, from_runs.get(column, blank))
    return replace(inputs, columns=columns, sources=sources, from_runs=from_runs)


def _goes_with(part: Column, column: Column) -> bool:
    """An expert's quantiles and confidence go with its values."""
    if column.kind == FORECAST:
        return part.is_experts and part.name == column.name
    return part == Column(COVARIATE, column.name)
