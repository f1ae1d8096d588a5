"""What every rule in the catalogue must do, whatever its formula."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine.snapshot import load, save
from loadmix.rules.catalogue import CATALOGUE, parse_spec
from loadmix.rules.core.tuned import Tuned
from tests.support.panels import PARIS, make_panel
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
every_rule = pytest.mark.parametrize("spec", CATALOGUE)
every_variant = pytest.mark.parametrize("spec", (*CATALOGUE, *VARIANTS))

PANEL = make_panel(days=12)
PANEL.observed[100:110] = np.nan
PANEL.forecasts[200:203] = np.nan
DAYS = list(PANEL.days(PARIS))
ANYONE = ~np.isnan(PANEL.forecasts).all(axis=1)


@cache
def issued(spec):
    return issue_all(spec, DAYS)


def joined(rounds, part="values"):
    return np.concatenate([getattr(each, part) for each in rounds])


def rmse(values, panel):
    return np.sqrt(np.nanmean((values - panel.observed) ** 2))


def assert_same_state(left, right, **tolerance):
    assert left.keys() == right.keys()
    for key, array in left.items():
        np.testing.assert_allclose(array, right[key], err_msg=key, **tolerance)


def copied(arrays):
    return {key: array.copy() for key, array in arrays.items()}


@every_variant
def test_weights_are_valid_and_sleepers_have_none(spec):
    weights = joined(issued(spec), "weights")
    assert np.isfinite(weights).all()
    assert np.isfinite(joined(issued(spec))[ANYONE]).all()
    assert not weights[np.isnan(PANEL.forecasts)].any()
    if parse_spec(spec).kind.convex:
        assert weights.min() >= 0
        np.testing.assert_allclose(weights.sum(axis=1), ANYONE, atol=1e-12)


@every_variant
def test_the_order_of_the_experts_does_not_matter(spec):
    learner = learner_for(spec, DAYS)
    learner.enrol(["e2", "e0", "e3", "e1"])
    learner.history = lambda: [
        day._replace(experts=learner.experts, forecasts=day.forecasts[:, order(learner)])
        for day in DAYS
    ]
    values = joined(each for _, each in learner.replay(DAYS))
    np.testing.assert_allclose(values, joined(issued(spec)), rtol=1e-7)


def order(learner):
    return [PANEL.experts.index(name) for name in learner.experts]


@every_variant
def test_saving_and_loading_every_day_changes_nothing(spec):
    late = Calendar("Europe/Paris", observation_delay=30 * 3600)
    days = list(PANEL.days(late))
    by_date = {day.round.date: day for day in days}
    learner, values = learner_for(spec, days, late), []
    for day in days:
        values += [each for _, each in learner.replay([day])]
        learner = load(learner_for(spec, days, late), copied(save(learner)), by_date.__getitem__)
    np.testing.assert_array_equal(joined(values), joined(issue_all(spec, days, calendar=late)))


@every_variant
def test_predicting_leaves_the_state_as_it_is(spec):
    learner = learner_for(spec, DAYS)
    list(learner.replay(DAYS[:6]))
    before, block = copied(learner.rule.state()), learner.block(DAYS[6])
    first, second = learner.rule.predict(block), learner.rule.predict(block)
    assert_same_state(learner.rule.state(), before, rtol=0)
    np.testing.assert_array_equal(first.weights, second.weights)
    json.dumps(learner.rule.parameters(), allow_nan=False)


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


@every_variant
def test_a_change_from_megawatts_to_gigawatts_changes_nothing(spec):
    small = replace(PANEL, observed=PANEL.observed / 1000, forecasts=PANEL.forecasts / 1000)
    np.testing.assert_allclose(forecasts_of(spec, small) * 1000, joined(issued(spec)), rtol=1e-6)


@every_rule
@pytest.mark.parametrize("copies", [1, 3])
def test_one_expert_or_identical_ones_share_all_the_weight(spec, copies):
    alone = make_panel(days=6, experts=1)
    panel = replace(
        alone, experts=("a", "b", "c")[:copies], forecasts=alone.forecasts.repeat(copies, 1)
    )
    weights = joined(issue_all(spec, list(panel.days(PARIS))), "weights")
    tolerance = 1e-9 if parse_spec(spec).kind.convex else 0.01
    np.testing.assert_allclose(weights, 1 / copies, atol=tolerance)


@every_rule
def test_experts_who_are_all_perfect_give_a_perfect_forecast(spec):
    panel = make_panel(days=6)
    panel.forecasts[:] = panel.forecasts * 0 + panel.observed[:, None]
    np.testing.assert_allclose(forecasts_of(spec, panel), panel.observed, rtol=1e-9)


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
    errors = [joined(each)[later] - PANEL.observed[later] for each in (rounds, issued(spec))]
    assert np.linalg.norm(errors[0]) < 2 * np.linalg.norm(errors[1])


@every_variant
def test_sites_are_each_forecast_from_their_own_awake_experts(spec):
    north, south = make_panel(days=8, seed=1), make_panel(days=8, seed=2)
    south.observed[48:96] = np.nan
    observed = np.stack([north.observed, south.observed], axis=1).ravel()
    forecasts = np.stack([north.forecasts, south.forecasts], axis=1).reshape(-1, 4)
    panel = Panel(north.times, observed, north.experts, forecasts, sites=("north", "south"))
    rounds = issue_all(spec, list(panel.days(PARIS)), sites=panel.sites)
    weights = joined(rounds, "weights")
    assert not weights[np.isnan(forecasts)].any()
    assert np.isfinite(joined(rounds)).all()
    if parse_spec(spec).kind.convex:
        np.testing.assert_allclose(weights.sum(axis=1), 1)
        assert rmse(joined(rounds), panel) < 1.3 * rmse(forecasts_of("uniform", panel), panel)


@cache
def ten_years(resolution):
    calendar = Calendar("UTC", resolution)
    panel = make_panel(days=3653, experts=3, calendar=calendar, first=date(2010, 1, 1))
    watts = replace(panel, observed=panel.observed * 1e6, forecasts=panel.forecasts * 1e6)
    return calendar, list(watts.days(calendar))


# These refit on a window of past days each round, which is slow: they play one round in so many.
STRIDES = {"forest": 180, "local_ridge": 20}


@pytest.mark.parametrize(
    ("spec", "resolution"),
    [(name, 6 * 3600) for name in CATALOGUE]
    + [(spec, 1800) for spec in ("mlpol", "boa", "ewa:eta=1e-19", "specialist:eta=1e-19")],
)
def test_ten_years_in_watts_overflow_nothing_and_keep_the_state_small(spec, resolution):
    calendar, days = ten_years(resolution)
    days = days[:: STRIDES.get(spec, 1)]
    learner = learner_for(spec, days, calendar)
    with np.errstate(over="raise"):
        values = joined(each for _, each in learner.replay(days))
    observed, mean = joined(days, "observed"), np.nanmean(joined(days, "forecasts"), axis=1)
    assert np.linalg.norm(values - observed) < 1.3 * np.linalg.norm(mean - observed)
    assert sum(array.nbytes for array in save(learner).values()) < 1_000_000
