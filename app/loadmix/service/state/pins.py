"""The state that an issued round's later versions come from.

A pin only refers to the rules' current state for its date. When a change is about to outdate that
state, and the round is still open, its checkpoint is held back instead of being dropped.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date

from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.settings import SeriesConfig
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.service.series.stored import Series, setup_of
from loadmix.service.state.rule_state import RuleState, isolated
from loadmix.store.blobs import UNREADABLE

MOST_HELD = 60
"""An older open round is reissued from the weights that it went out with, as after an upgrade."""


def pinned(series: Series, inputs: RoundInputs) -> RoundInputs:
    """The round, pinned to the present settings and state."""
    if inputs.issuance.pin_held:
        series.store.checkpoints.release(inputs.round.date)
    config = series.config.model_dump()
    return inputs.with_issuance(pinned_config=config, pinned_format=STATE_FORMAT, pin_held=False)


def pinned_config(series: Series, inputs: RoundInputs) -> SeriesConfig:
    own = inputs.issuance.pinned_config
    return series.config if own in (None, series.row.config) else SeriesConfig.model_validate(own)


def predict_pinned(series: Series, inputs: RoundInputs, rule: str, day: Day) -> Forecast | None:
    """None if this release does not have the pinned state."""
    state, issuance = RuleState(series, rule), inputs.issuance
    if issuance.pinned_format != STATE_FORMAT:
        return None
    if not issuance.pin_held:
        return state.predict(day)
    learner = None
    if blob := series.store.checkpoints.held(rule, day.round.date):
        with suppress(*UNREADABLE):
            fresh = new_learner(rule, setup_of(pinned_config(series, inputs)))
            learner = state.unpacked(blob, fresh, None)
    return None if learner is None else learner.predict(day)


def hold_pins(series: Series, first: date, after: Mapping[date, RoundInputs]) -> None:
    """Before the states from `first` on are outdated. `after` has the rounds that will change."""
    rounds, last_issued = series.store.rounds, series.summary.last_issued
    if last_issued is None or last_issued < first or not (dates := rounds.pinned(first, False)):
        return
    for day in dates[-MOST_HELD:]:
        inputs = series.inputs(day)
        if inputs.issuance.pinned_format == STATE_FORMAT and _is_open(
            series, after.get(day, inputs)
        ):
            _hold(series, day)
    rounds.unpin(first)
    series.forget()
    release_pins(series, after)


def release_pins(series: Series, after: Mapping[date, RoundInputs]) -> None:
    """Let go of the held states that no version can come from any more."""
    if series.summary.holds_pins is False:
        return
    held, series.summary.holds_pins = series.store.rounds.pinned(date.min, True), False
    for rank, day in enumerate(reversed(held)):
        if rank >= MOST_HELD or not _is_open(series, after.get(day) or series.inputs(day)):
            series.store.checkpoints.release(day)
            series.store.rounds.change(day, pinned_format=None, pin_held=False)
            series.forget()
        else:
            series.summary.holds_pins = True


def _is_open(series: Series, inputs: RoundInputs) -> bool:
    return inputs.issued and not series.gate.sealed(inputs).all()


def _hold(series: Series, day: date) -> None:
    checkpoints = series.store.checkpoints
    for rule in (*series.builtins, *series.config.rules):
        with isolated(series, rule):
            state = RuleState(series, rule)
            learner = state.at(day).learner
            if not checkpoints.hold(rule, day):
                checkpoints.put(rule, day, state.packed(learner), held=True)
    series.store.rounds.change(day, pin_held=True)
    series.summary.holds_pins = True
