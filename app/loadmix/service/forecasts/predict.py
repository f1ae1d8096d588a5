"""Each rule's forecast of a round: from what is learned now, or from the round's pin."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.experts import builtin_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.override import without_override
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.versioning import Version
from loadmix.domain.warning import warn
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.service.forecasts.carry_over import carry_over
from loadmix.service.series.stored import Series
from loadmix.service.state.pins import pinned_config, predict_pinned
from loadmix.service.state.rule_state import RuleState, isolated, with_column

LAST_RESORT = "uniform:guard=true"


def predict(series: Series, on: date, earlier: Sequence[Version]) -> dict[str, Forecast]:
    """By rule, the one to publish first. With `earlier`, the newest version, from its pin."""
    inputs = series.inputs(on)
    config = pinned_config(series, inputs) if earlier else series.config
    for name in map(builtin_name, config.builtin_experts):
        with isolated(series, name):
            inputs = with_column(inputs, name, _builtin(series, inputs, name, earlier))
    day, forecasts = series.day(inputs), {}
    for rank, rule in enumerate([each.rule for each in earlier] or config.rules):
        with isolated(series, rule):
            if not earlier:
                forecasts[rule] = RuleState(series, rule).predict(day)
            elif rule in config.rules:
                forecasts[rule] = predict_pinned(series, inputs, rule, day) or carry_over(
                    RuleState(series, rule), day, _as_ruled(series, earlier, rank)
                )
    if not forecasts:
        forecasts[LAST_RESORT] = new_learner(LAST_RESORT, series.setup).predict(day)
    if (first := next(iter(forecasts))) != config.rule:
        series.failures.append(warn("rule_replaced", rule=first, text=config.rule))
    return {
        rule: shown(series, own, day if rule == first else None) for rule, own in forecasts.items()
    }


def builtins_off(series: Series, inputs: RoundInputs) -> list[Floats]:
    """For a fingerprint: built-in experts follow from the state, but for where they are off."""
    windows = (series.experts[n].deactivated for n in series.builtins if n in series.experts)
    off = enumerate(map(inputs.within, windows))
    return [np.where(rows, rank, np.nan) for rank, rows in off if rows.any()]


def renamed(series: Series, version: Version) -> Forecast:
    """Its forecast, with the experts under their present names."""
    present = series.present_names()
    return version.forecast.renamed(tuple(present.get(n, n) for n in version.stored_as))


def _builtin(
    series: Series, inputs: RoundInputs, name: str, earlier: Sequence[Version]
) -> Forecast:
    day, state = series.day(inputs), RuleState(series, name)
    if not earlier:
        return state.predict(day)
    if found := predict_pinned(series, inputs, name, day):
        return found
    used = earlier[0].forecast.inputs_of((name,))[:, 0]
    return Forecast(np.where(np.isnan(used), state.predict(day).values, used))


def _as_ruled(series: Series, earlier: Sequence[Version], rank: int) -> Forecast:
    """What one rule said in a version, with the inputs that only the published one keeps."""
    own, published = renamed(series, earlier[rank]), renamed(series, earlier[0])
    inputs, quantiles = published.inputs_of(own.experts), published.input_quantiles
    return replace(without_override(own), inputs=inputs, input_quantiles=quantiles)


def shown(series: Series, forecast: Forecast, day: Day | None) -> Forecast:
    """Without the retired experts that a pinned state still knows; with `day`, with its inputs."""
    known = series.experts
    experts = tuple(n for n in forecast.experts if not (n in known and known[n].retired))
    forecast = replace(forecast, input_quantiles={} if day is None else day.expert_quantiles)
    inputs = None if day is None else day.columns(experts)
    return replace(forecast, experts=experts, weights=forecast.weights_of(experts), inputs=inputs)
