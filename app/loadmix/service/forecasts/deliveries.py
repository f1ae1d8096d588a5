"""Warnings of experts that delivered less for a round than they usually do."""

from collections.abc import Iterator

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.runs import older_rows
from loadmix.domain.warning import Note, warn
from loadmix.service.series.stored import Series

_HABIT = 14  # rounds that tell what is usual: two weeks, so that each weekday counts alike
_USUALLY = 0.75  # an expert for weekdays covers four of its six noon-to-noon rounds


def older_run_notes(series: Series, inputs: RoundInputs) -> Iterator[Note]:
    """For a round, or for one of its days ahead."""
    if not inputs.from_runs:
        return
    previous = series.inputs(inputs.round.date - ONE_DAY)
    # Its first issue counts, as each run that reaches it while it is under way makes another.
    first_issue = previous.issuance.first_issued_at if previous.live else None
    due = previous.round.issue_at if previous.round.issue_at < series.now else None
    cutoff = max(first_issue or 0, due or 0)
    for name, (rows, oldest) in older_rows(inputs.from_runs, cutoff).items():
        if not (name in series.experts and series.experts[name].retired):
            slots = -(-rows // inputs.width)
            yield warn(
                "older_run_used", expert=name, slots=slots, due=series.calendar.stamp(oldest)
            )


def partial_notes(series: Series, inputs: RoundInputs, seen: Day) -> Iterator[Note]:
    """An expert that usually speaks at some hours only is noted, which spares noon this reading."""
    day, part_time = inputs.round.date, series.summary.part_time or {}
    with_gaps = np.flatnonzero(np.isnan(seen.forecasts).any(axis=0))
    for name in (seen.experts[column] for column in with_gaps):
        if part_time.get(name, "") >= str(day) or not (slots := _gaps(series, inputs, name)):
            continue
        habit = series.rounds(day - _HABIT * ONE_DAY, day - ONE_DAY)
        spoken = [count for past in habit if (count := _gaps(series, past, name)) is not None]
        if spoken and spoken.count(0) >= _USUALLY * len(spoken):
            yield warn("delivery_partial", expert=name, slots=slots, total=inputs.round.size)
        elif not series.gate.is_far_ahead(inputs.round):
            # The more often it was partial, the longer it takes to change its habit.
            part_time = part_time | {name: str(day + (len(spoken) - spoken.count(0)) * ONE_DAY)}
            series.summary.part_time = part_time


def _gaps(series: Series, inputs: RoundInputs, name: str) -> int | None:
    """The slots that an expert left empty on every site; None if it gave no value at all."""
    if name not in inputs.forecasts:
        return None
    if not np.count_nonzero(empty := np.isnan(inputs.forecasts[name])):
        return 0
    if empty.all():
        return None
    empty &= ~inputs.within(series.experts[name].deactivated)
    return int(np.count_nonzero(empty.reshape(-1, inputs.width).all(axis=1)))
