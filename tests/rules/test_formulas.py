"""Small cases whose right answer is worked out apart from the rules."""

import doctest

import numpy as np
import pytest
from scipy.optimize import brentq

from loadmix.rules.catalogue import rule_class
from loadmix.rules.core.vectors import decay
from tests.support.panels import make_panel
from tests.support.rules import make_block, make_rule, slot_by_slot, teach

NAN = np.nan
CONVEX = ["ewa", "specialist", "fixed_share", "mlpol", "boa", "mlewa", "mlprod", "ogd", "ftrl"]


def weights_on(rule, forecasts, **block):
    return rule.predict(make_block([forecasts], **block)).weights[0]


@pytest.mark.parametrize("name", ["uniform", "median", *CONVEX, "ridge"])
def test_the_example_in_a_docstring_runs_as_printed(name):
    example = doctest.DocTestParser().get_doctest(rule_class(name).__doc__, {}, name, None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 2)


def test_the_vectorised_exponential_is_exact_to_rounding():
    exponents = -np.geomspace(1e-12, 699, 500)
    np.testing.assert_allclose([decay(x) for x in exponents], np.exp(exponents), rtol=1e-13)
    assert (decay(0.0), decay(-1e9), decay(-np.inf)) == (1, 0, 0)


@pytest.mark.parametrize(
    ("forecasts", "confidence", "expected"),
    [
        ([5, 1, 900], 1, [1, 0, 0]),
        ([5, 1, 900, 7], 1, [0.5, 0, 0, 0.5]),
        ([-5, NAN, -1, -3], 1, [0, 0, 0, 1]),
        ([2, 2, 2, 9], 1, [1 / 3, 1 / 3, 1 / 3, 0]),
        ([1, 2, 3], [1, 0.2, 0.2], [1, 0, 0]),
        ([NAN, NAN], 1, [0, 0]),
    ],
)
def test_the_median_picks_the_middle(forecasts, confidence, expected):
    weights = weights_on(make_rule("median", len(forecasts)), forecasts, confidence=confidence)
    np.testing.assert_allclose(weights, expected)


def test_confidence_multiplies_both_weight_and_regret():
    rule = make_rule("ewa:eta=0.1,gradient=false", 2)
    weights = teach(rule, make_block([[0, 3]], confidence=[1, 0.5]), [0])
    np.testing.assert_allclose(weights, [[2 / 3, 1 / 3]])
    after = weights_on(rule, [0, 3])  # the mix lost 1, so the regrets are 1 and 0.5 × (1 − 9)
    assert after[0] / after[1] == pytest.approx(np.exp(0.1 * 5))


def test_a_step_sums_the_regrets_of_the_sites_that_reported():
    rule = make_rule("ewa:eta=0.1", 3, sites=3)
    teach(rule, make_block([[0, 2, NAN], [NAN, 2, 6], [0, 50, 90]], sites=3), [0, 5, NAN])
    expected = np.exp(0.1 * np.array([2, -2 - 4, 4]))  # slopes 2 at a mix of 1, −2 at a mix of 4
    weights = rule.predict(make_block([[1, 1, 1]] * 3, sites=3)).weights
    np.testing.assert_allclose(weights[0], expected / expected.sum())


@pytest.mark.parametrize("name", CONVEX)
def test_a_site_that_never_reports_changes_nothing_for_the_other(name):
    panel = make_panel(days=3)
    alone, both = make_rule(name, 4), make_rule(name, 4, sites=2)
    for first in (0, 48, 96):
        forecasts, observed = panel.forecasts[first:][:48], panel.observed[first:][:48]
        silent = np.stack([observed * NAN, observed], axis=1).ravel()
        weights = teach(both, make_block(forecasts.repeat(2, axis=0), first, sites=2), silent)
        np.testing.assert_allclose(
            weights[1::2], teach(alone, make_block(forecasts, first), observed)
        )


@pytest.mark.parametrize(
    "spec",
    ["ewa:", "specialist:", "fixed_share:alpha=0,", "fixed_share:alpha=0,sleepers=keep,"],
)
def test_a_weight_far_below_the_smallest_float_comes_back(spec):
    rule = make_rule(f"{spec}eta=1,gradient=false", 2)
    teach(rule, make_block([[0, 100]] * 3), [0, 0, 0])
    assert weights_on(rule, [0, 100]).tolist() == [1, 0]
    teach(rule, make_block([[0, 100]] * 3), [100, 100, 100])
    np.testing.assert_allclose(weights_on(rule, [0, 100]), 0.5)


def test_fixed_share_keeps_sharing_within_a_round():
    rule = make_rule("fixed_share:eta=1e3,alpha=0.5,gradient=false", 3)
    teach(rule, make_block([[0, 9, NAN]]), [0])
    weights = rule.predict(make_block([[0, 9, NAN], [0, 9, NAN], [NAN, 9, 5]])).weights
    np.testing.assert_allclose(
        weights, [[3 / 4, 1 / 4, 0], [5 / 8, 3 / 8, 0], [0, 19 / 32, 13 / 32]]
    )


def test_mlpol_spreads_its_share_over_the_awake():
    rule = make_rule("mlpol:alpha=0.2", 3)
    teach(rule, make_block([[0, 9, 9]]), [0])
    np.testing.assert_allclose(weights_on(rule, [0, 9, NAN]), [0.9, 0.1, 0])


def seasoned(spec, experts):
    panel, rule = make_panel(days=30, experts=3, asleep=0), make_rule(spec, experts)
    forecasts = np.pad(panel.forecasts, ((0, 0), (0, experts - 3)), constant_values=NAN)
    for first in range(0, 1392, 48):
        teach(rule, make_block(forecasts[first:][:48], first), panel.observed[first:][:48])
    return rule


@pytest.mark.parametrize(
    "spec", ["boa", "mlewa", "mlprod", "specialist", "fixed_share:sleepers=keep", "ogd", "ridge"]
)
def test_a_newcomer_enters_at_an_even_share(spec):
    rule = seasoned(spec, 3)
    rule.add_experts(["late"])
    assert weights_on(rule, [5e4] * 4)[3] == pytest.approx(1 / 4, abs=0.005)


@pytest.mark.parametrize("name", ["boa", "mlewa", "mlprod"])
def test_one_slot_does_not_make_a_newcomer_all_or_nothing(name):
    rule = seasoned(name, 4)
    teach(rule, make_block([[50_100, 49_800, 50_300, 50_090]], 1392), [50_000])
    assert weights_on(rule, [5e4] * 4)[3] == pytest.approx(1 / 4, abs=0.01)


@pytest.mark.parametrize("option", ["discount=0.5", "window=5", "discount=0.5,window=59"])
def test_an_expert_who_outsleeps_the_memory_returns_as_a_newcomer(option):
    rule, random = make_rule(f"boa:{option}", 3), np.random.default_rng(0)
    for day in range(60):
        forecasts = random.normal(size=(48, 3)) * [1, 1, 1 if day < 2 else NAN]
        teach(rule, make_block(forecasts, 48 * day), np.zeros(48))
    assert weights_on(rule, [1, 1, 1])[2] == pytest.approx(1 / 3)


def projected(point):
    level = brentq(lambda x: np.maximum(point - x, 0).sum() - 1, point.min() - 1, point.max())
    return np.maximum(point - level, 0)


@pytest.mark.parametrize("name", ["ogd", "ftrl"])
def test_the_descent_rules_follow_their_formulas(name):
    panel = make_panel(days=2, experts=5)
    point, sums, spread, expected = np.full(5, 0.2), np.zeros(5), 1e-300, []
    for forecasts, observed in zip(panel.forecasts, panel.observed, strict=True):
        awake = ~np.isnan(forecasts)
        leader = projected(0.7 * sums[awake] / np.sqrt(spread))
        weights = leader if name == "ftrl" else point[awake] + 1e-300
        expected.append(mix := weights @ forecasts[awake] / weights.sum())
        regret = np.nan_to_num(2 * (mix - observed) * (mix - forecasts))
        sums, spread = sums + regret, spread + regret @ regret
        point = projected(point + 0.7 * regret / np.sqrt(spread))
    values = slot_by_slot(f"{name}:eta=0.7", panel.forecasts, panel.observed)
    np.testing.assert_allclose(values, expected, rtol=1e-8)
