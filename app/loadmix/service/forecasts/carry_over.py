"""Reissues a round whose pinned state this release does not have, as after an upgrade.

If a replay gives the last version again, it is that state. If not, the rule or the observations
have changed since, and the weights that went out are renormalised: slots whose inputs are the same
do not move.
"""

from dataclasses import replace

import numpy as np

from loadmix.domain.forecast import Forecast, rearranged
from loadmix.domain.panel import Day
from loadmix.domain.versioning import keeping, matches, renormalised
from loadmix.domain.warning import warn
from loadmix.service.state.rule_state import RuleState

_NOTE = warn("weights_carried_over")


def carry_over(state: RuleState, day: Day, old: Forecast) -> Forecast:
    """`old` is what the rule last issued, with its inputs."""
    learner = state.at(day.round.date).learner
    del state.series.positions[state.name]  # it may gain columns below
    learner.enrol(old.experts)
    now = learner.predict(day)
    experts, inputs = now.experts, day.columns(now.experts)
    was_given = old.inputs_of(experts)
    confidence = day.confidence
    if confidence is not None:
        confidence = rearranged(confidence, day.experts, experts, 1.0)
    then = day._replace(experts=experts, forecasts=was_given, confidence=confidence)
    was = learner.predict(then._replace(expert_quantiles=old.input_quantiles))
    if matches(was, old) and was.learned_until == old.learned_until:
        return now
    weights, correction = now.weights_of(experts), now.corrections()
    if learner.rule.convex:
        awake = learner.screened(learner.block(day)).block.awake > 0
        weights = renormalised(old, now, awake)
        mixed = weights.any(axis=1) & old.weights_of(experts).any(axis=1)
        correction = np.where(mixed, old.corrections() + correction - was.corrections(), correction)
    values = (weights * np.nan_to_num(inputs)).sum(axis=1) + correction
    held = learner.screen.held(np.where(np.isnan(now.values), np.nan, values))
    # An expert's quantiles leave with it, so those that were mixed from any cannot just be moved.
    base = now if old.input_quantiles or day.expert_quantiles else old
    moved = {k: learner.screen.held(own + held - base.values) for k, own in base.quantiles.items()}
    new = Forecast(held, correction + np.nan_to_num(held - values), moved, weights, experts)
    same = np.isclose(inputs, was_given, rtol=0, atol=0, equal_nan=True).all(axis=1)
    new, absent = replace(new, quantile_weights=base.quantile_weights), np.full(len(held), np.nan)
    for key in {**old.input_quantiles, **day.expert_quantiles}:
        before, after = (
            own.get(key, absent) for own in (old.input_quantiles, day.expert_quantiles)
        )
        same &= np.isclose(before, after, rtol=0, atol=0, equal_nan=True)
    notes = (*now.notes, _NOTE)
    new = keeping(new, old, np.asarray(same))
    for reconciler in learner.reconcilers:
        new = reconciler.reconciled(new, np.abs(new.weights_of(experts)))
    return replace(new, learned_until=old.learned_until, notes=notes)
