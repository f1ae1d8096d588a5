from dataclasses import replace

import numpy as np
import pytest

from loadmix.domain.panel import Panel
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import parse_spec
from tests.support.context import COARSE, DAILY, restarted_daily, rmse, weather_panel
from tests.support.panels import PARIS, make_panel, needs_shared, play, shared_panel

FOREST = "forest:trees=8,leaf=5"
CONTEXTUAL = [FOREST, FOREST + ",proximity=true", "local_ridge"]
RULES = [*CONTEXTUAL, "sparse"]


def run(panel, rule, calendar=COARSE, part="values"):
    issued = play(panel, rule, calendar, quantiles=())
    return np.concatenate([getattr(each, part) for each in issued])


@pytest.mark.parametrize("rule", CONTEXTUAL)
def test_a_covariate_tells_which_expert_to_trust(rule):
    panel = weather_panel(days=60)
    blind = rmse(run(replace(panel, covariates={}), rule), panel, 240)
    assert rmse(run(panel, rule), panel, 240) < 0.6 * blind


@pytest.mark.parametrize("rule", CONTEXTUAL)
def test_the_calendar_tells_which_expert_to_trust_with_no_covariate(rule):
    panel = make_panel(days=30, calendar=COARSE)
    night = panel.times % 86_400 < 43_200
    errors = np.random.default_rng(0).normal(0, np.where(np.c_[night, ~night], 50, 2000))
    panel = Panel(panel.times, panel.observed, ("a", "b"), panel.observed[:, None] + errors)
    weights = run(panel, rule, part="weights")[160:, 0]
    assert weights[night[160:]].mean() > 0.8 and weights[~night[160:]].mean() < 0.2


@pytest.mark.parametrize("rule", CONTEXTUAL)
def test_a_covariate_may_come_late_and_with_holes(rule):
    panel = weather_panel(days=80)
    patchy = panel.covariates["temperature"].copy()
    patchy[:160] = patchy[::7] = np.nan
    late = run(replace(panel, covariates={"temperature": patchy}), rule)
    blind = run(replace(panel, covariates={}), rule)
    np.testing.assert_array_equal(late[:168], blind[:168])
    assert rmse(late, panel, 480) < 0.85 * rmse(blind, panel, 480)


def test_covariates_past_the_limit_are_named_in_a_warning():
    panel = weather_panel(days=3)
    many = {f"c{rank:02}": panel.observed for rank in range(17)}
    (note,) = play(replace(panel, covariates=many), "local_ridge", COARSE, quantiles=())[-1].notes
    assert note.code == "covariate_ignored" and note.detail.endswith("Ignored: 'c16'.")


@pytest.mark.parametrize("rule", RULES)
def test_a_restart_the_unit_and_the_experts_order_change_nothing(rule):
    panel = make_panel(days=14, calendar=COARSE)
    panel = replace(panel, covariates={"wind": np.cos(panel.observed)})
    setup, plain = Setup(COARSE, quantiles=()), run(panel, rule)
    restarted = restarted_daily(lambda: parse_spec(rule).build(setup.frame), panel, setup)
    np.testing.assert_array_equal(restarted, plain)
    other = replace(
        panel,
        experts=panel.experts[::-1],
        observed=panel.observed / 1000,
        forecasts=panel.forecasts / 1000,
    )
    np.testing.assert_allclose(run(other, rule) * 1000, plain, rtol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_sites_share_one_weight_vector_learned_from_those_that_report(rule):
    single = make_panel(days=12, calendar=COARSE, asleep=0)
    observed = np.column_stack([np.full(96, np.nan), single.observed]).ravel()
    forecasts = np.stack([single.forecasts[:, ::-1] / 2, single.forecasts], axis=1).reshape(-1, 4)
    panel = replace(single, observed=observed, forecasts=forecasts, sites=("silent", "heard"))
    weights = run(panel, rule, part="weights")
    np.testing.assert_array_equal(weights[0::2], weights[1::2])
    assert weights[-16:, 0].mean() > 0.5


@pytest.mark.parametrize("rule", RULES)
def test_an_expert_in_the_wrong_unit_is_left_out(rule):
    panel = make_panel(days=20, calendar=COARSE, asleep=0)
    panel.forecasts[:, 3] *= 1000
    assert rmse(run(panel, rule), panel, 80) < 800


@pytest.mark.parametrize("rule", RULES)
def test_next_to_no_confidence_is_as_good_as_sleep(rule):
    panel = make_panel(days=2, calendar=COARSE, asleep=0)
    confidence = np.ones((16, 4))
    confidence[:, 0] = 1e-30
    assert (
        np.abs(run(replace(panel, confidence=confidence), rule, part="weights")[:, 0]).max() < 1e-6
    )


def test_the_seed_decides_the_forest():
    panel = weather_panel(days=8)
    assert not np.array_equal(run(panel, FOREST), run(panel, FOREST + ",seed=1"))


def test_before_its_first_fit_the_forest_weighs_by_a_power_of_the_mean_loss():
    times = make_panel(days=2, calendar=DAILY).times
    panel = Panel(times, np.full(2, 10.0), ("a", "b"), np.array([[11.0, 12.0]] * 2))
    estimates = (np.array([1, 4]) + 0.05 * 2.5) / 1.05  # drawn a little to their median
    expected = estimates**-2 / (estimates**-2).sum()
    np.testing.assert_allclose(run(panel, "forest:eta=2", DAILY, "weights")[1], expected, 1e-6)


@pytest.mark.parametrize("rule", ["local_ridge", "sparse"])
def test_a_linear_rule_cancels_a_shared_error_with_a_negative_weight(rule):
    panel = make_panel(days=30, calendar=COARSE)
    errors = np.outer(np.random.default_rng(0).normal(0, 500, 240), [1, 2])
    panel = Panel(panel.times, panel.observed, ("a", "b"), panel.observed[:, None] + errors)
    np.testing.assert_allclose(run(panel, rule, part="weights")[-1], [2, -1], atol=0.3)


def test_sparse_finds_two_good_experts_among_a_hundred_and_zeroes_the_others():
    panel = make_panel(days=60, calendar=DAILY)
    random = np.random.default_rng(0)
    errors = random.normal(0, 1000, (60, 100))
    errors[:, 70] = random.normal(0, 50, 60) - errors[:, 7]
    names = tuple(f"e{rank:02}" for rank in range(100))
    panel = Panel(panel.times, panel.observed, names, panel.observed[:, None] + errors)
    weights = run(panel, "sparse:concavity=1,penalty=64", DAILY, "weights")[-1]
    np.testing.assert_allclose(weights[[7, 70]], 0.5, atol=0.1)
    assert np.count_nonzero(weights) == 2 and weights.sum() == pytest.approx(1)


@needs_shared
@pytest.mark.parametrize("name", ["france", "britain"])
def test_the_forest_beats_the_uniform_mix_on_two_months_of_real_load(name):
    whole, rows = shared_panel(f"data/{name}.csv"), slice(60 * 48)
    panel = Panel(whole.times[rows], whole.observed[rows], whole.experts, whole.forecasts[rows])
    calendar = replace(PARIS, timezone="Europe/London") if name == "britain" else PARIS
    forest, uniform = (run(panel, rule, calendar) for rule in ("forest:trees=8", "uniform"))
    assert rmse(forest, panel) < rmse(uniform, panel)


def test_sparse_keeps_to_its_few_experts_when_each_slot_has_other_sleepers():
    panel = make_panel(days=4, experts=20, asleep=0.3)
    weights = run(panel, "sparse:concavity=1,penalty=64", PARIS, "weights")[-48:]
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert np.count_nonzero(weights, axis=1).max() <= 4 and weights[:, 0].min() > 0.7
