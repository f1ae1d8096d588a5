"""The state that an issued round's later versions come from.

A pin only refers to the rules' current state for its date. When a change is about to outdate that
state, and the round is still open, the state is held: stored for that round alone.
"""

from collections.abc import Mapping
from datetime import date

from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import Issuance, RoundInputs
from loadmix.domain.settings import SeriesConfig
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.setup import Setup
from loadmix.engine.state_versions import pin_version, state_key
from loadmix.service.series.stored import Series, setup_of
from loadmix.service.state.rule_state import RuleState, isolated
from loadmix.store.blobs import UNREADABLE

MOST_HELD = 60
"""An older open round is reissued from the weights that it went out with, as after an upgrade."""


def pinned(series: Series, inputs: RoundInputs) -> RoundInputs:
    """The round, pinned to the present settings and state."""
    if inputs.issuance.pin_held:
        series.store.checkpoints.release(inputs.round.date)
    config, version = series.config.model_dump(), pin_version(series.config)
    return inputs.with_issuance(pinned_config=config, pinned_format=version, pin_held=False)


def pin_is_current(config: SeriesConfig, issuance: Issuance) -> bool:
    """Whether a round was issued from the state that today's inputs and code give for its date."""
    return not issuance.pin_held and issuance.pinned_format == pin_version(config)


def pinned_config(series: Series, inputs: RoundInputs) -> SeriesConfig:
    kept = inputs.issuance.pinned_config
    return series.config if kept in (None, series.row.config) else SeriesConfig.model_validate(kept)


def pinned_setup(series: Series, inputs: RoundInputs) -> Setup:
    """The sums and bounds that a round's later versions keep to."""
    if not inputs.issuance.pin_held:
        return series.setup
    return setup_of(pinned_config(series, inputs), series.calendar)


def predict_pinned(series: Series, inputs: RoundInputs, rule: str, day: Day) -> Forecast | None:
    """None if the pinned state is gone, damaged or of another version."""
    state = RuleState(series, rule)
    if pin_is_current(series.config, inputs.issuance):
        return state.predict(day)
    if not inputs.issuance.pin_held:
        return None
    config = pinned_config(series, inputs)
    if (blob := series.store.checkpoints.held(state_key(config, rule), day.round.date)) is None:
        return None
    try:
        learner = state.unpacked(blob, new_learner(rule, setup_of(config)), None)
    except UNREADABLE as error:
        state.log_damage(day.round.date, str(error))
        return None
    return learner.predict(day)


def hold_pins(series: Series, first: date, after: Mapping[date, RoundInputs]) -> None:
    """Before the states from `first` on are outdated. `after` has the rounds that will change."""
    rounds, last_issued = series.store.rounds, series.summary.last_issued
    if last_issued is None or last_issued < first or not (dates := rounds.pinned(first, False)):
        return
    for day in dates[-MOST_HELD:]:
        inputs = series.inputs(day)
        current = pin_is_current(series.config, inputs.issuance)
        if current and _is_open(series, after.get(day, inputs)):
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
    for rule in (*series.builtins, *series.config.rules):
        with isolated(series, rule):
            state = RuleState(series, rule)
            blob = state.packed(state.at(day).learner)
            series.store.checkpoints.put(state.key, day, blob, held=True)
    series.store.rounds.change(day, pin_held=True)
    series.summary.holds_pins = True
