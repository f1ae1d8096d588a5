"""Compares what is stored with a fresh replay of the inputs."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.durations import DAY
from loadmix.domain.panel import Day
from loadmix.domain.versioning import close, condensed, matches
from loadmix.engine.learner import Learner
from loadmix.engine.state_versions import flags_version, running_rules
from loadmix.service.series.front import observed_until
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import catch_up, flagging_rules, screen_to_end
from loadmix.service.state.recent_error import wrong_errors
from loadmix.service.state.rule_state import RuleState, isolated
from loadmix.store.blobs import UNREADABLE, unpack_checked

TOLERANCE = 1e-5
"""Of an array's largest value. Two processors were seen to round apart by 3e-7 over two years."""


def verify(series: Series) -> list[str]:
    """Each disagreement, in words. It only reads, so it can run beside the service."""
    problems = [*_check_versions(series), *_check_updates(series)]
    try:
        summary = _summary(series)
    except UNREADABLE:
        return [*problems, "the stored inputs cannot be read: restore them from a backup"]
    problems += [
        f"{name} is {getattr(series.summary, name)}, but the rounds say {value}"
        for name, value in summary.items()
        if getattr(series.summary, name) != value
    ]
    if not problems:  # the versions can be read
        problems += [f"the recent error of {day} differs" for day in wrong_errors(series)]
    if series.summary.holds_pins is False and series.store.rounds.pinned(date.min, True):
        problems.append("holds_pins is False, but the rounds say True")
    for rule, day in running_rules(series.config):
        state = RuleState(series, rule, day)
        with isolated(series, state.label):
            problems += [f"{state.label}: {what}" for what in _check_rule(state)]
    for on, version, day in series.store.outlooks.unreadable():
        problems.append(f"day {day} of version {version} of {on} cannot be read")
    return problems + [failure.detail for failure in series.failures]


def repair(series: Series) -> None:
    """Rebuild all that is derived. Inputs, versions and held states are not touched."""
    series.store.forget()
    series.forget()
    try:
        vars(series.summary).update(_summary(series), judged_in_format=None)
    except UNREADABLE:
        return  # there is nothing to rebuild from
    series.store.checkpoints.keep_only([])
    series.summary.usual_errors = None
    series.positions, series.summary.recent_errors, series.summary.holds_pins = {}, None, None
    series.record("repair")
    catch_up(series)


def _summary(series: Series) -> dict[str, date | int | None]:
    issued = [inputs.round.date for inputs in series.rounds() if inputs.issued]
    return {
        "last_issued": max(issued, default=None),
        "observed_until": observed_until(series),
        "last_run": series.store.runs.last_number(),
    }


def _check_versions(series: Series) -> Iterator[str]:
    stored = set()
    for day, number, readable in series.store.versions.readable():
        stored.add((day, number))
        if not readable:
            yield f"version {number} of {day} cannot be read"
    rounds = series.store.rounds.between().items()
    expected = {(day, number + 1) for day, issuance in rounds for number in range(issuance.version)}
    for day, number in sorted(stored ^ expected):
        state = "is missing" if (day, number) in expected else "is unknown to its round"
        yield f"version {number} of {day} {state}"


def _check_updates(series: Series) -> Iterator[str]:
    rounds, before = series.store.rounds.between(), (date.min, 0)
    for day, number, version, readable in series.store.updates.readable():
        if not readable:
            yield f"update {number} of {day} cannot be read"
        if number > 1 and before != (day, number - 1):
            yield f"update {number - 1} of {day} is missing"
        if day not in rounds or version > rounds[day].version:
            yield f"update {number} of {day} corrects a version that is unknown to its round"
        before = day, number


def _check_rule(state: RuleState) -> list[str]:
    series, learner, problems = state.series, state.fresh(), []
    due = state.checkpoints.dates(state.key)
    newest = max(due, default=date.min + ONE_DAY)
    stored = state.checkpoints.replays(state.key, date.min, newest)

    def check_states(until: date) -> None:
        while due and due[0] <= until:
            learner.advance(series.calendar.round(day := due.pop(0)).cutoff)
            if not _same_state(state, learner, day):
                problems.append(f"the state for {day} differs from a replay")

    def days() -> Iterator[Day]:
        for day in state.days(last=newest - ONE_DAY):
            check_states(day.round.date)
            yield day

    for day, forecast in learner.replay(days()):
        kept = stored.get(day.round.date)
        if kept is None or not matches(condensed(forecast), kept, TOLERANCE):
            problems.append(f"the replayed forecast of {day.round.date} differs")
    check_states(date.max)
    current = series.summary.judged_in_format == flags_version(series.config)
    if current and state.label == flagging_rules(series.config)[0]:
        guards, _ = screen_to_end(state, None, series.calendar.date_of(0))
        if series.store.flags.between().keys() != guards.flagged.keys():
            problems.append("the flagged observations differ from a replay")
    return problems


def _same_state(state: RuleState, learner: Learner, day: date) -> bool:
    _, blob = state.checkpoints.newest(state.key, day, day) or (day, b"")
    try:
        stored, fresh = unpack_checked(blob), unpack_checked(state.packed(learner))
        # No call uses a state whose cutoff has moved with the zone's rules.
        if 0 < abs(int(stored["cutoff"]) - learner.cutoff) < DAY // 2:
            return True
    except UNREADABLE:
        return False
    return stored.keys() == fresh.keys() and all(
        close(array, stored[name], TOLERANCE)
        if array.dtype.kind == "f"
        else np.array_equal(array, stored[name]) or name == "flagged"  # its words hold figures
        for name, array in fresh.items()
    )
