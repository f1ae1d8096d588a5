"""Forecasts the days after a round. Each has a learner of its own for the published rule."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.versioning import fingerprint
from loadmix.domain.warning import distinct, warn
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.service.forecasts.deliveries import older_run_notes
from loadmix.service.forecasts.predict import LAST_RESORT, builtins_off, shown
from loadmix.service.series.stored import Series
from loadmix.service.state.days_ahead import inputs_ahead
from loadmix.service.state.rule_state import RuleState, isolated
from loadmix.store.outlooks import LaterDay


def predict_later_days(series: Series, on: date) -> list[LaterDay]:
    return [_predict(series, on, day) for day in series.config.later_days]


def later_fingerprints(series: Series, on: date) -> Iterator[Floats]:
    """Of what those days are made from, so that a run which changes one of them makes a version."""
    for day in series.config.later_days:
        inputs = inputs_ahead(series, day, on)
        text = fingerprint(series.day(inputs), builtins_off(series, inputs))
        yield np.frombuffer(bytes.fromhex(text), np.uint8).astype(np.float64)


def _predict(series: Series, on: date, day: int) -> LaterDay:
    state, earlier_failures = RuleState(series, series.config.rule, day), len(series.failures)
    rule, seen = state.name, state.day(on)
    forecast: Forecast | None = None
    with isolated(series, state.label):
        forecast = state.predict(seen)
    notes = series.failures[earlier_failures:]
    del series.failures[earlier_failures:]  # they belong to this day, and not to the round
    if forecast is None:
        rule, forecast = LAST_RESORT, new_learner(LAST_RESORT, state.setup).predict(seen)
        notes.append(warn("rule_replaced", rule=rule, text=state.name))
    notes += older_run_notes(series, inputs_ahead(series, day, on))
    forecast = replace(forecast, notes=tuple(distinct([*notes, *forecast.notes])))
    return LaterDay(day, rule, shown(series, forecast, seen))
