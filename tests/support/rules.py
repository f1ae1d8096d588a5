"""Helpers for the tests of rules."""

import numpy as np

from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, Frame
from loadmix.rules.catalogue import parse_spec
from tests.support.panels import PARIS


def learner_for(spec, days, calendar=PARIS, sites=()):
    """A learner with no intervals, whose history is the list `days`."""
    setup = Setup(calendar, quantiles=(), sites=sites)
    return Learner(parse_spec(spec).build(setup.frame), setup, lambda: days)


def issue_all(spec, days, **settings):
    return [issued for _, issued in learner_for(spec, days, **settings).replay(days)]


def forecasts_of(spec, panel, calendar=PARIS):
    issued = issue_all(spec, list(panel.days(calendar)), calendar=calendar, sites=panel.sites)
    return np.concatenate([each.values for each in issued])


def make_block(forecasts, first=0, sites=1, confidence=1.0):
    """Half-hours from slot `first` of 1970, in rounds that start at midnight. NaN is asleep."""
    forecasts = np.array(forecasts, float)
    slots = first + np.arange(len(forecasts)) // sites
    awake = ~np.isnan(forecasts) * np.asarray(confidence, float)
    return Block(
        np.where(awake > 0, forecasts, 0.0), awake, *[slots * 1800] * 2, *[slots % 48] * 2, {}
    )


def make_rule(spec, experts, sites=1):
    rule = parse_spec(spec).build(Frame(sites=sites))
    rule.add_experts([f"e{j}" for j in range(experts)])
    return rule


def memo_of(prediction):
    return prediction.weights[:, :0].copy() if prediction.memo is None else prediction.memo


def teach(rule, block, observed):
    """Predict a block and learn from it. Returns the weights predicted."""
    prediction = rule.predict(block)
    rule.learn(block, np.array(observed, float), memo_of(prediction))
    return prediction.weights


def slot_by_slot(spec, forecasts, observed):
    """The forecasts of a rule that learns after every slot."""
    rule, values = make_rule(spec, forecasts.shape[1]), []
    for slot in range(len(observed)):
        block = make_block(forecasts[slot : slot + 1], slot)
        values.append(teach(rule, block, observed[slot : slot + 1])[0] @ block.forecasts[0])
    return np.array(values)
