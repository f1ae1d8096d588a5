"""Every change of the inputs passes through here, so that the learned state keeps in step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.outdating import EVERYTHING, NOTHING, Change, change_between, first_outdated
from loadmix.domain.round_inputs import RoundInputs
from loadmix.service.series.stored import Series
from loadmix.service.state.early_rounds import may_change_first_expert
from loadmix.service.state.pins import hold_pins
from loadmix.service.state.recent_error import outdate_errors
from loadmix.service.state.rule_state import RuleState
from loadmix.store.submissions import Submitted, renamed

RoundChange = tuple[RoundInputs, RoundInputs]
"""A round before and after."""


@contextmanager
def changing(
    series: Series, change: Change, after: Mapping[date, RoundInputs] | None = None
) -> Iterator[None]:
    """Drops the state that a change outdates. Write the change inside the block."""
    if series.summary.last_run and may_change_first_expert(series, change):
        change |= EVERYTHING
    first = first_outdated(series.calendar, change)
    if first is not None:
        hold_pins(series, first, after or {})
        series.store.checkpoints.outdate(first)
        series.positions = {
            k: position for k, position in series.positions.items() if position.date < first
        }
    for day in series.config.later_days:
        _outdate_day(series, change, day)
    series.changed = True
    if change.observed_from is not None:
        outdate_errors(series, series.calendar.date_of(change.observed_from - 1))
    yield
    if change.observed_from is not None:
        _pass_on_observations(series, change.observed_from, after)


def save_rounds(series: Series, changes: Sequence[RoundChange]) -> Change:
    """Store what differs. The caller then lets the rules `catch_up`."""
    change = NOTHING
    for before, after in changes:
        change |= change_between(before, after)
    with changing(series, change, {after.round.date: after for _, after in changes}):
        _write(series, changes)
    return change


def _outdate_day(series: Series, change: Change, day: int) -> None:
    """A day ahead has seen slots sooner than the rounds have, so more of its states may go."""
    if (first := first_outdated(series.calendar, change, day)) is not None:
        for name in (*series.builtins, series.config.rule):
            RuleState(series, name, day).outdate(first)


def _write(series: Series, changes: Sequence[RoundChange]) -> None:
    store, source, summary = series.store, series.source, series.summary
    stored_as = {name: stored for stored, name in series.present_names().items()}
    submitted, readings = [], []
    store.rounds.put([after for before, after in changes if before.is_empty])
    for before, after in changes:
        day, held = after.round.date, before.columns
        if columns := {k: rows for k, rows in after.columns.items() if rows is not held.get(k)}:
            submitted.append(Submitted(day, renamed(columns, stored_as), source))
        elif held and not after.columns:
            submitted.append(Submitted(day, None, source))
        if len(rows := after.rows_observed_otherwise(before)):
            readings.append(
                after.readings(rows, after.observed[rows], after.confirmed[rows], source)
            )
            until = max(summary.observed_until or 0, after.observed_until() or 0)
            summary.observed_until = until or None
        old, new = before.issuance._asdict(), after.issuance._asdict()
        fields = {name: value for name, value in new.items() if value != old[name]}
        if fields and not before.is_empty:
            store.rounds.change(day, **fields)
        if fields:
            outdate_errors(series, day, day)
        series.remember(after, fields, resubmitted=after.columns is not held)
    store.submissions.add(submitted)
    store.observations.add(readings)


def _pass_on_observations(
    series: Series, since: int, after: Mapping[date, RoundInputs] | None
) -> None:
    """A state that is still current holds the rounds that it has yet to learn from."""
    for position in series.positions.values():
        for waiting in position.learner.pending:
            at = waiting.day.round
            observed_in = at.date + (position.day_ahead - 1) * ONE_DAY
            if at.end >= since and (after is None or observed_in in after):
                day = series.day(series.inputs(observed_in))
                waiting.day = waiting.day._replace(observed=day.observed, confirmed=day.confirmed)
