"""After `gate_closure`, the version in force is the forecast of record."""

from collections.abc import Iterator, Mapping

import numpy as np

from loadmix.domain.alignment import Aligned
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column, RoundInputs
from loadmix.domain.runs import Run, covariate_run, expert_run
from loadmix.domain.sealing import admit
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, warn
from loadmix.errors import Conflict
from loadmix.service.series.stored import Series


def after_gate_note(series: Series, inputs: RoundInputs) -> Note:
    closed = series.calendar.stamp(series.gate.closes_at(inputs.round) or 0)
    reason = "" if inputs.issued else "not_out"
    return warn("after_gate", reason=reason, date=str(inputs.round.date), due=closed)


def check_reason(series: Series, inputs: RoundInputs) -> None:
    """Before a change to what a round has published."""
    if series.gate.is_closed(inputs) and not series.source.reason:
        fact = after_gate_note(series, inputs).fact()
        detail = f"{fact} Nothing was stored. To change the round all the same, give a `reason`."
        raise Conflict("after_gate", detail, "reason")


def as_late_runs(series: Series, held: RoundInputs, sent: Mapping[Column, Aligned]) -> list[Run]:
    """A submission that the round no longer takes, as runs. What repeats the round is left out."""
    changed = admit(held.columns, sent, np.zeros(len(held.observed), np.bool_)).columns
    runs, starts = [], held.round.starts
    for name in sorted({column.name for column in changed if column.is_experts}):
        levels = {key.level: sent[key].values for key in sent if key.name == name and key.level}
        values = sent[Column(FORECAST, name)].values
        runs.append(expert_run(name, series.now, starts, values, levels))
    for column in (column for column in changed if column.kind == COVARIATE):
        runs.append(covariate_run(column.name, series.now, starts, sent[column].values))
    return runs


def moved_notes(series: Series, inputs: RoundInputs, old: Version, new: Forecast) -> Iterator[Note]:
    """`enforce_gate` sounds as if it held the forecast, but it seals only slots that have begun."""
    gate, at = series.gate, inputs.round
    unguarded = gate.enforced and gate.closure is None and not series.source.reason
    if unguarded and gate.now > at.issue_at + gate.grace:
        size = np.nan_to_num(np.abs(new.values - old.forecast.values)).max()
        if size > 0:
            due = series.calendar.stamp(at.issue_at + gate.grace)
            yield warn("moved_after_deadline", size=size, due=due)
