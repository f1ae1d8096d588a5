"""The weights of the coming round, and of the past ones."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.period import Period
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column
from loadmix.domain.versioning import mean_weights
from loadmix.errors import InvalidInput
from loadmix.schemas.experts import RoundWeights, WeightHistory, WeightsView
from loadmix.service.forecasts.predict import renamed
from loadmix.service.forecasts.read import named_rule
from loadmix.service.series.front import coming_round, front_of
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState


def get_weights(
    series: Series, rule: str | None = None, active: Sequence[str] | None = None
) -> WeightsView:
    rule, on = named_rule(series, rule), coming_round(series, front_of(series))
    inputs, known = series.inputs(on), [n for n, own in series.experts.items() if not own.retired]
    switched_off = set(map(builtin_name, BUILTINS)) - set(series.builtins)
    names = (
        [n for n in known if n not in switched_off] if active is None else _named(series, active)
    )
    columns = {column: own for column, own in inputs.columns.items() if column.kind == COVARIATE}
    columns |= {Column(FORECAST, name): np.ones(len(inputs.observed)) for name in names}
    speaking = replace(inputs, columns=columns)
    day = series.day(speaking) if active is None else speaking.day(sorted(names), {})
    learner = RuleState(series, rule).at(on).learner
    del series.positions[rule]  # it may gain columns
    learner.enrol(sorted(known))
    block = learner.block(day)
    rows = learner.rule.predict(block).weights if learner.experts else block.awake
    slots = rows.reshape(inputs.round.size, inputs.width, len(learner.experts)).mean(axis=1)
    varies = not np.allclose(slots, slots[0], rtol=0, atol=1e-12)
    return WeightsView(
        series=series.name,
        rule=rule,
        date=on,
        start=series.time(inputs.round.start),
        learned_until=series.time(learner.learned()),
        weights=dict(zip(learner.experts, mean_weights(slots).tolist(), strict=True)),
        by_slot=dict(zip(learner.experts, slots.T.tolist(), strict=True)) if varies else None,
        parameters=learner.rule.parameters(),
    )


def get_weight_history(series: Series, period: Period, rule: str | None = None) -> WeightHistory:
    """What was published, with imported rounds replayed; or with `rule`, that rule's replay."""
    span, text, rounds = period.on(series.calendar), named_rule(series, rule), {}
    for version in series.store.versions.standing(span.first, span.last) if rule is None else ():
        rounds[version.date] = _entry(
            version.date, version.rule, "issued", renamed(series, version)
        )
    replayed = [
        day
        for day, own in series.store.rounds.between(span.first, span.last).items()
        if day not in rounds and (own.imported or own.version > own.withdrawn)
    ]
    for day, forecast in RuleState(series, text).replays(replayed).items():
        rounds[day] = _entry(day, text, "replayed", forecast)
    return WeightHistory(series=series.name, rounds=[rounds[day] for day in sorted(rounds)])


def _named(series: Series, active: Sequence[str]) -> list[str]:
    """The experts named; an entry that is not itself a name is split at its commas."""
    names = []
    for entry in active:
        parts = [entry] if entry in series.experts else [part.strip() for part in entry.split(",")]
        names += [part for part in parts if part]
    if not names:
        raise InvalidInput("no_awake_expert", "`active` must name at least one expert.", "active")
    for name in names:
        if series.expert(name, "active").retired:
            raise InvalidInput("expert_retired", f"Expert {name!r} is retired.", "active")
    return list(dict.fromkeys(names))


def _entry(day: date, rule: str, origin: str, forecast: Forecast) -> RoundWeights:
    mean = mean_weights(forecast.weights_of(forecast.experts)).tolist()
    weights = dict(zip(forecast.experts, mean, strict=True))
    return RoundWeights(date=day, rule=rule, origin=origin, weights=weights)
