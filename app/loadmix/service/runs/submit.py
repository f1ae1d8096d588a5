"""Runs as they are sent: one at a time, or a whole history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from math import inf
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given, by_site, spread
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.durations import DAY
from loadmix.domain.round_inputs import FORECAST, Column
from loadmix.domain.runs import Run, covariate_run, expert_run
from loadmix.domain.sent_quantiles import Levels, crossed_note
from loadmix.domain.warning import Note, warn
from loadmix.errors import Conflict, InvalidInput, NotFound
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.runs import RunReceipt
from loadmix.service.experts.enrol import newcomer_notes, retired_note
from loadmix.service.forecasts.gate import after_gate_note
from loadmix.service.forecasts.issue import issue
from loadmix.service.runs.keep import Kept, keep_runs, rounds_reached, withdraw_run
from loadmix.service.runs.read import run_view
from loadmix.service.series.stored import Series
from loadmix.service.state.changes import save_rounds
from loadmix.store.runs import renamed_run

_FAR = 60 * DAY  # from its issue to its first slot: more than any lead, less than a mistyped year


class SentRuns(NamedTuple):
    runs: Sequence[Run]
    dated: bool  # False if they bear the time of receipt
    notes: Sequence[Note] = ()  # from reading the request


class ImportedRuns(NamedTuple):
    kept: Kept
    rounds: list[date]  # those that are now history, and take a value from a run
    forecasts: list[AnyForecast]  # the new versions of rounds that were out
    notes: list[Note]


def from_lists(
    series: Series,
    issued: float | None,
    start: int,
    experts: Mapping[str, tuple[Given | None, Levels]],
    covariates: Mapping[str, Given],
) -> SentRuns:
    """Lists of consecutive slots from `start`. An expert gives its values and its quantiles."""
    sites, at = series.config.sites, series.now if issued is None else issued

    def laid(lists: Sequence[Mapping[int, Floats]]) -> tuple[np.ndarray, Floats]:
        rounds = list(spread(series.calendar, series.setup.width, lists, start))
        starts = np.concatenate([each.starts for each, _ in rounds])
        return starts, np.hstack([table for _, table in rounds])

    runs = []
    for name, (values, levels) in experts.items():
        lists = [{} if values is None else by_site(sites, values, "values")]
        lists += [by_site(sites, given, f"quantiles.{level}") for level, given in levels.items()]
        starts, (forecast, *quantiles) = laid(lists)
        runs.append(
            expert_run(name, at, starts, forecast, dict(zip(levels, quantiles, strict=True)))
        )
    for name, given in covariates.items():
        starts, (context,) = laid([by_site(sites, given, f"covariates.{name}", shared=True)])
        runs.append(covariate_run(name, at, starts, context))
    return SentRuns(runs, dated=issued is not None)


def submit_runs(series: Series, sent: SentRuns, may_backdate: bool = True) -> RunReceipt:
    """Reissues the rounds that are out and open. Without `may_backdate`, sealed slots are cut."""
    experts = sorted({run.column.name for run in sent.runs if run.column.kind == FORECAST})
    if retired := [name for name in experts if _is_retired(series, name)]:
        raise Conflict(*retired_note(retired), "expert")
    if all(np.isnan(run.values).all() for run in sent.runs):
        raise InvalidInput("no_values", "Every value is null, so there is no run.", "values")
    newcomers, notes = [name for name in experts if name not in series.experts], list(sent.notes)
    runs = sent.runs if may_backdate else _without_hindsight(series, sent, notes)
    kept = keep_runs(series, runs, sent.dated)
    new = [each.run for each in kept.new]
    forecasts = _reissue(series, new)
    for name in series.experts.keys() & newcomers:
        notes += newcomer_notes(series, [name], series.experts[name].first_date)
    for run in new:
        notes += [*_timing_notes(series, run), *crossed_note(run.column.name, run.quantiles)]
        notes += _deactivated_notes(series, run)
    known = filter(None, (series.store.runs.numbered(run.number) for run in kept.known))
    return RunReceipt(
        series=series.name,
        changed=bool(new),
        runs=[run_view(series, each) for each in (*kept.new, *known)],
        forecasts=forecasts,
        warnings=[*notes, *_late_notes(series, kept), *series.failures],
    )


def import_runs(series: Series, runs: Iterable[Run]) -> ImportedRuns:
    """Past runs. Each past round that never went out takes those issued by its issue time."""
    given = list(runs)
    experts = {run.column.name for run in given if run.column.kind == FORECAST}
    retired = {name for name in experts if _is_retired(series, name)}
    left_out = {Column(FORECAST, name) for name in (*retired, *series.builtins)}
    kept = keep_runs(series, (run for run in given if run.column not in left_out))
    notes = [retired_note(retired)] if retired else []
    if builtins := sorted(experts & set(series.builtins)):
        detail = f"Left out, as the series computes them: {', '.join(builtins)}."
        notes.append(Note("columns_ignored", detail))
    new = [each.run for each in kept.new]
    rounds = _mark_imported(series, [*new, *kept.known])
    return ImportedRuns(kept, rounds, _reissue(series, new), notes + _late_notes(series, kept))


def retract_run(series: Series, number: int) -> RunReceipt:
    """Withdraws a run that was sent in error. Older runs take its place."""
    if (found := series.store.runs.numbered(number)) is None:
        detail = f"Series {series.name!r} has no run {number}. GET …/experts/NAME/runs lists them."
        raise NotFound("unknown_run", detail, "id")
    run, forecasts = renamed_run(found.run, series.present_names()), []
    if changed := run.withdrawn == inf:
        withdraw_run(series, run)
        forecasts = _reissue(series, [run])
    view = run_view(series, found).model_copy(update={"withdrawn": True})
    return RunReceipt(
        series=series.name,
        changed=changed,
        runs=[view],
        forecasts=forecasts,
        warnings=series.failures,
    )


def _is_retired(series: Series, name: str) -> bool:
    return name in series.experts and series.experts[name].retired


def _without_hindsight(series: Series, sent: SentRuns, notes: list[Note]) -> list[Run]:
    """A run's issue time is only its sender's word, so it must not reach what is already known.

    Only the rounds that never went out could take it. The others have their cut-off on record.
    """
    runs, refused = [], 0
    for run in sent.runs:
        values = run.values.reshape(len(run.starts), -1).copy()
        for inputs in series.rounds(*rounds_reached(series.calendar, [run])):
            if not inputs.issuance.version and run.issued <= inputs.round.issue_at:
                sealed = series.gate.sealed(inputs)[:: inputs.width]
                values[np.isin(run.starts, inputs.round.starts[sealed])] = np.nan
        refused += int(np.isnan(values).sum() - np.isnan(run.values).sum())
        runs.append(run._replace(values=values.ravel()))
    if refused:
        notes.append(warn("slots_sealed", reason="run", values=refused))
    return runs


def _mark_imported(series: Series, runs: Sequence[Run]) -> list[date]:
    if not runs:
        return []
    latest = max(series.now, *(run.issued for run in runs))
    past = [
        inputs
        for inputs in series.rounds(*rounds_reached(series.calendar, runs))
        if inputs.from_runs and not inputs.issued and inputs.round.issue_at <= latest
    ]
    unmarked = (inputs for inputs in past if not inputs.issuance.imported)
    save_rounds(series, [(inputs, inputs.with_issuance(imported=True)) for inputs in unmarked])
    return [inputs.round.date for inputs in past]


def _reissue(series: Series, runs: Sequence[Run]) -> list[AnyForecast]:
    """The new versions."""
    if not runs or series.summary.last_issued is None:
        return []
    first, last = rounds_reached(series.calendar, runs)
    oldest = series.calendar.moment(min(run.issued for run in runs)).date()
    first = min(first, max(oldest, first - len(series.config.later_days) * ONE_DAY))
    versions = {
        inputs.round.date: inputs.issuance.version
        for inputs in series.rounds(first, min(last, series.summary.last_issued))
        if inputs.issued and not (series.gate.is_closed(inputs) or series.gate.sealed(inputs).all())
    }
    forecasts = (issue(series, day) for day in versions)
    return [each for each in forecasts if each.version > versions[each.date]]


def _timing_notes(series: Series, run: Run) -> Iterator[Note]:
    issued, first = series.calendar.stamp(run.issued), series.calendar.stamp(run.starts[0])
    if run.issued > series.now:
        yield warn("run_unusual", reason="ahead", due=issued)
    elif run.starts[0] - run.issued > _FAR:
        yield warn("run_unusual", reason="far_from_slots", due=issued, first=first)
    elif run.issued >= series.calendar.round(series.calendar.date_of(int(run.starts[-1]))).end:
        yield warn("run_unusual", reason="after_slots", due=issued, first=first)


def _deactivated_notes(series: Series, run: Run) -> Iterator[Note]:
    windows = series.experts[run.column.name].deactivated if run.column.kind == FORECAST else ()
    if any(start <= run.starts[-1] and run.starts[0] < until for start, until in windows):
        yield warn("expert_deactivated", reason="run", expert=run.column.name)


def _late_notes(series: Series, kept: Kept) -> list[Note]:
    last = max((day for each in kept.new for day in each.late_for), default=None)
    return [] if last is None else [after_gate_note(series, series.inputs(last))]
