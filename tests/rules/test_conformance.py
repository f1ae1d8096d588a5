"""Our rules pass the conformance suite, and learn well besides."""

from functools import cache

import numpy as np
import pytest

from loadmix.rules.catalogue import CATALOGUE, parse_spec
from loadmix.rules.core.tuned import Tuned
from loadmix.testing.checks import CHECKS, ten_years, two_sites
from loadmix.testing.subject import PARIS, Subject, joined, make_panel
from tests.support.rules import forecasts_of, issue_all, learner_for, memo_of

VARIANTS = (
    "ewa:gradient=false,loss=absolute",
    "ewa:eta=theory,window=3",
    "ewa:per_slot=true,discount=0.9,prior=[e1:3]",
    "specialist:loss=percentage,window=2",
    "fixed_share:sleepers=keep",
    "fixed_share:alpha=0,gradient=false",
    "fixed_share:eta=theory,per_slot=true,alpha=0.01",
    "mlpol:alpha=auto,loss=pinball,tau=0.7",
    "mlpol:per_slot=true,window=4",
    "boa:window=2",
    "mlprod:discount=0.8,gradient=false",
    "ogd:eta=theory,discount=0.9",
    "ftrl:window=3",
    "ridge:sleepers=mean,discount=0.9",
    "ridge:sleepers=partition",
    "ridge:sleepers=zero,forward=true",
    "ridge:window=3",
)
every_variant = pytest.mark.parametrize("spec", (*CATALOGUE, *VARIANTS))
ONCE_FOR_A_RULE = ("identical_experts", "perfect_experts", "repeatable")

PANEL = make_panel(days=12)
PANEL.observed[100:110] = np.nan
PANEL.forecasts[200:203] = np.nan
DAYS = list(PANEL.days(PARIS))


@cache
def subject(spec):
    return Subject(parse_spec(spec))


def rmse(values, panel):
    return np.sqrt(np.nanmean((values - panel.observed) ** 2))


@pytest.mark.parametrize(
    ("spec", "check"),
    [
        (spec, check)
        for spec in (*CATALOGUE, *VARIANTS)
        for check in CHECKS
        if check != "ten_years" and (spec in CATALOGUE or check not in ONCE_FOR_A_RULE)
    ],
)
def test_a_rule_conforms(spec, check):
    CHECKS[check](subject(spec))


@pytest.mark.parametrize(
    "spec", [spec for spec in (*CATALOGUE, *VARIANTS) if issubclass(parse_spec(spec).kind, Tuned)]
)
def test_learning_a_round_in_two_pieces_equals_learning_it_whole(spec):
    def weights(pieces):
        learner, found = learner_for(spec, DAYS), []
        for day in DAYS[:7]:
            block = learner.block(day)
            prediction = learner.rule.predict(block)
            found.append(prediction.weights)
            for rows in pieces:
                learner.rule.learn(block.rows(rows), day.observed[rows], memo_of(prediction)[rows])
        return np.concatenate(found)

    np.testing.assert_allclose(weights([slice(17), slice(17, 99)]), weights([slice(99)]), atol=1e-7)


@pytest.mark.parametrize("spec", [name for name in CATALOGUE if name not in ("uniform", "median")])
def test_a_perfect_expert_among_poor_ones_is_found(spec):
    panel = make_panel(days=12)
    panel.forecasts[:, 0] = panel.observed
    errors = [forecasts_of(rule, panel)[-96:] - panel.observed[-96:] for rule in (spec, "uniform")]
    assert np.linalg.norm(errors[0]) < 0.35 * np.linalg.norm(errors[1])


@every_variant
def test_an_expert_who_joins_late_is_weighed_without_upsetting_the_forecast(spec):
    early = [day._replace(experts=day.experts[:3], forecasts=day.forecasts[:, :3]) for day in DAYS]
    rounds = issue_all(spec, early[:6] + DAYS[6:])
    assert rounds[-1].experts == PANEL.experts
    assert joined(rounds[6:], "weights")[:, 3].any()
    later = slice(-48 * 4, None)
    errors = [
        joined(each)[later] - PANEL.observed[later] for each in (rounds, issue_all(spec, DAYS))
    ]
    assert np.linalg.norm(errors[0]) < 2 * np.linalg.norm(errors[1])


@pytest.mark.parametrize("spec", [name for name in CATALOGUE if parse_spec(name).kind.convex])
def test_sites_that_share_their_weights_are_forecast_nearly_as_well_as_by_the_mean(spec):
    panel = two_sites()
    found, plain = (rmse(forecasts_of(rule, panel), panel) for rule in (spec, "uniform"))
    assert found < 1.3 * plain


# These refit on a window of past days each round, which is slow: they play one round in so many.
STRIDES = {"forest": 180, "local_ridge": 20}


@pytest.mark.parametrize(
    ("spec", "resolution"),
    [(name, 6 * 3600) for name in CATALOGUE]
    + [(spec, 1800) for spec in ("mlpol", "boa", "ewa:eta=1e-19", "specialist:eta=1e-19")],
)
def test_ten_years_in_watts_overflow_nothing_and_keep_the_state_small(spec, resolution):
    ten_years(subject(spec), resolution, STRIDES.get(spec, 1))
