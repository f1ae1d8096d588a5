"""Stores runs, and withdraws them. The caller then reissues the rounds that they reach."""

from collections.abc import Iterable, Sequence
from datetime import date
from math import inf
from typing import NamedTuple

from loadmix.domain.calendar import ONE_DAY, Calendar, check_date
from loadmix.domain.expert_quantiles import OWN_INTERVALS
from loadmix.domain.limits import (
    MOST_COVARIATES,
    MOST_ROUNDS_IN_CALL,
    check_name,
    check_round_size,
)
from loadmix.domain.outdating import EVERYTHING, Change
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column, RoundInputs
from loadmix.domain.runs import Run, without_blank_slots
from loadmix.errors import InvalidInput
from loadmix.service.experts.enrol import enrol
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import changing
from loadmix.service.state.early_rounds import may_change_first_expert
from loadmix.store.runs import ListedRun, renamed_run


class Kept(NamedTuple):
    """What became of the runs of one call."""

    new: list[ListedRun]
    known: list[Run]  # as they were stored before


def keep_runs(series: Series, runs: Iterable[Run], dated: bool = True) -> Kept:
    """Runs that are not `dated` bear the time of receipt, so a retry is known by its values."""
    given = list(filter(None, map(without_blank_slots, runs)))
    if not given:
        return Kept([], [])
    first, last = rounds_reached(series.calendar, given)
    start, end = series.calendar.round(first).start, series.calendar.round(last).end
    held = series.store.runs.reaching(start, end, series.present_names())
    held = [run for run in held if run.withdrawn == inf]
    new, known = _new_and_known(given, held, dated)
    if not new:
        return Kept([], known)
    _check(series, [*held, *new], {run.column for run in new})
    for name in sorted({run.column.name for run in new if run.column.kind == FORECAST}):
        of_expert = [run for run in new if run.column == Column(FORECAST, name)]
        enrol(series, [name], *rounds_reached(series.calendar, of_expert))
    return Kept(_add(series, new), known)


def withdraw_run(series: Series, run: Run) -> None:
    """It stays on record, and so in the versions that were made from it."""
    change = _change(series, [run])
    with changing(series, change):
        series.summary.last_run = (series.summary.last_run or 0) + 1
        series.store.runs.withdraw(run.number, series.summary.last_run)
        series.forget()
    series.record("withdraw_run", run=run.number, names=[run.column.name])
    follow(series, change)


def rounds_reached(calendar: Calendar, runs: Sequence[Run]) -> tuple[date, date]:
    """The first and the last round that hold a slot of these runs."""
    first = check_date(calendar.date_of(min(int(run.starts[0]) for run in runs)), "start")
    last = check_date(calendar.date_of(max(int(run.starts[-1]) for run in runs)), "start")
    if (last - first).days >= MOST_ROUNDS_IN_CALL:
        detail = f"One call covers at most {MOST_ROUNDS_IN_CALL:,} days. Check the runs' dates."
        raise InvalidInput("period_too_long", detail, "start")
    return first, last


def _new_and_known(
    given: Sequence[Run], held: Sequence[Run], dated: bool
) -> tuple[list[Run], list[Run]]:
    def identity(run: Run) -> object:
        return (run.column, run.issued, run.starts.tobytes()) if dated else run.column

    latest = {identity(run): run for run in sorted(held, key=lambda run: run.issued)}
    new, known = [], []
    for run in given:
        stored = latest.get(identity(run))
        if stored is not None and stored.says_the_same(run):
            known.append(stored)
        else:
            new.append(run)
    return new, known


def _check(series: Series, runs: Sequence[Run], columns: Iterable[Column]) -> None:
    """Now, because a round that has grown too large would stop the noon call."""
    for kind, name in columns:
        check_name(name, "covariates" if kind == COVARIATE else "expert")
        if kind == FORECAST and name in (*series.builtins, OWN_INTERVALS):
            detail = f"{name!r} is a built-in expert of this series. Submit under another name."
            raise InvalidInput("invalid_name", detail, "expert")
    lists = {(run.column, level) for run in runs for level in (None, *run.quantiles)}
    if sum(column.kind == COVARIATE for column, _ in lists) > MOST_COVARIATES:
        detail = f"The runs of one period have at most {MOST_COVARIATES} covariates."
        raise InvalidInput("too_many_covariates", detail, "covariates")
    check_round_size(series.config.rows, len(lists))
    mixed = len({column for column, level in lists if level}) * len(series.config.quantiles)
    check_round_size(series.config.rows, mixed, "expert_quantiles")


def _add(series: Series, runs: Sequence[Run]) -> list[ListedRun]:
    calendar, store, summary = series.calendar, series.store, series.summary
    reached = [_dates(*rounds_reached(calendar, [run])) for run in runs]
    dates = sorted({day for days in reached for day in days})
    stored = store.rounds.between(dates[0], dates[-1])
    closed = {
        day
        for day, issuance in stored.items()
        if issuance.version > issuance.withdrawn and series.gate.has_passed(calendar.round(day))
    }
    listed = [
        ListedRun(run._replace(source=series.source, number=number), sorted(closed & set(days)))
        for number, (run, days) in enumerate(
            zip(runs, reached, strict=True), (summary.last_run or 0) + 1
        )
    ]
    stored_as = {name: old for old, name in series.present_names().items()}
    absent = [calendar.round(day) for day in dates if day not in stored]
    change = _change(series, runs)
    if absent and series.config.later_days:  # which exist only where a round is stored
        change |= Change(absent[0].date)
    if may_change_first_expert(series, Change(dates[0]) if summary.last_run else EVERYTHING):
        change |= EVERYTHING
    with changing(series, change):
        store.rounds.put([RoundInputs.empty(at, series.setup.width) for at in absent if at.size])
        store.runs.add([ListedRun(renamed_run(run, stored_as), late) for run, late in listed])
        summary.last_run = listed[-1].run.number
        series.forget()
    names = sorted({run.column.name for run in runs})
    series.record("run", names=names, runs=len(runs), first=str(dates[0]), last=str(dates[-1]))
    follow(series, change)
    return listed


def _change(series: Series, runs: Sequence[Run]) -> Change:
    """A round that is out takes a run only when it is issued again, which is a change itself."""
    first, last = rounds_reached(series.calendar, runs)
    first -= len(series.config.later_days) * ONE_DAY
    earliest, stored = min(run.issued for run in runs), series.store.rounds.between(first, last)
    for day in _dates(first, last):
        is_out = day in stored and stored[day].version > stored[day].withdrawn
        if series.calendar.round(day).issue_at >= earliest and not is_out:
            return Change(issues_from=day)
    return Change()


def _dates(first: date, last: date) -> list[date]:
    return [first + step * ONE_DAY for step in range((last - first).days + 1)]
