"""Each option does what it says, and no accepted value breaks a rule."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loadmix.errors import InvalidInput
from loadmix.rules.catalogue import parse_spec, rule_class
from tests.support.panels import PARIS, make_panel
from tests.support.rules import forecasts_of, issue_all, make_block, make_rule, teach

LEARNERS = [
    "ewa",
    "specialist",
    "fixed_share",
    "mlpol",
    "boa",
    "mlewa",
    "mlprod",
    "ogd",
    "ftrl",
    "ridge",
]
CHANGES = {
    "per_slot": ["per_slot=true"],
    "prior": ["prior=[e1:5,e2:2]"],
    "discount": ["discount=0.5"],
    "window": ["window=2"],
    "loss": ["loss=absolute", "loss=percentage"],
    "tau": ["loss=pinball,tau=0.9", "loss=pinball,tau=0.2"],
    "gradient": ["gradient=false"],
    "eta": ["eta=1e-7", "eta=[1e-9,3e-8]", "eta=theory"],
    "alpha": ["alpha=0.3", "alpha=[0.02,0.2]"],
    "penalty": ["penalty=1e5", "penalty=[1e7,1e9]"],
    "forward": ["forward=true"],
}
SLEEPERS = {"fixed_share": ["keep"], "ridge": ["mean", "partition", "zero"]}
PANEL = make_panel(days=6)


def parameters(name):
    return [key for key in rule_class(name).options_model.model_fields if key != "guard"]


@pytest.mark.parametrize("name", LEARNERS)
def test_every_option_changes_the_forecasts(name):
    changes = CHANGES | {"sleepers": [f"sleepers={way}" for way in SLEEPERS.get(name, [])]}
    if name in ("ogd", "ftrl"):  # their rate has no unit
        changes["eta"] = ["eta=0.03", "eta=[0.01,0.1]", "eta=theory"]
    seen = {name: forecasts_of(name, PANEL)}
    for spec in (f"{name}:{change}" for key in parameters(name) for change in changes[key]):
        values = forecasts_of(spec, PANEL)
        assert [other for other in seen if np.abs(values - seen[other]).max() < 0.01] == [], spec
        seen[spec] = values


@pytest.mark.parametrize("name", LEARNERS)
def test_the_prior_gives_the_starting_weights(name):
    weights = make_rule(f"{name}:prior=[e0:2,e2:5]", 3).predict(make_block([[1, 2, 3]])).weights
    np.testing.assert_allclose(weights, [[2 / 8, 1 / 8, 5 / 8]])


def test_a_prior_for_an_unknown_expert_is_reported():
    (note,) = issue_all("ewa:prior=[gam:a:2,e0:3]", list(PANEL.days(PARIS)))[0].notes
    assert note.code == "prior_unused"
    assert "'gam:a'" in note.detail


def log_ratio_after(spec, days):
    """Each day costs e1 one unit more than e0, so under eta=1 this is the days remembered."""
    rule = make_rule(f"{spec},eta=1,gradient=false", 2)
    for day, observed in enumerate(days):
        teach(rule, make_block([[0, 1]], first=48 * day), [observed])
    weights = rule.predict(make_block([[0, 1]])).weights[0]
    return np.log(weights[0] / weights[1])


@pytest.mark.parametrize("name", ["ewa", "specialist"])
@pytest.mark.parametrize(
    ("option", "remembered"),
    [("window=1", 1), ("window=3", 3), ("window=9", 5), ("discount=0.5", 1.9375),
     ("discount=0.5,window=2", 1.5)],
)  # fmt: skip
def test_forgetting_counts_the_days_that_have_an_observation(name, option, remembered):
    days = [0, 0, 0, np.nan, 0, 0, np.nan]
    assert log_ratio_after(f"{name}:{option}", days) == pytest.approx(remembered)


@pytest.mark.parametrize("days", [100, 101, 102, 103])
def test_a_long_window_slides_a_few_days_at_a_time(days):
    assert 90 - 3 < round(log_ratio_after("ewa:window=90", [0] * days)) <= 90


def test_a_long_window_keeps_the_state_small():
    rule = make_rule("mlpol:window=300", 2)
    for day in range(400):
        teach(rule, make_block([[0, 1]], first=48 * day), [day % 2])
    assert len(rule.state()["buckets"]) <= 31


def test_a_day_is_still_a_day_when_every_slot_is_its_own_round():
    rule = make_rule("ewa:eta=0.01,gradient=false,window=2", 2)
    for slot in range(48 * 5 - 4):
        block = make_block([[0, 1]], first=slot)
        teach(rule, block._replace(horizon=np.zeros(1, np.int64)), [0])
    weights = rule.predict(block).weights[0]
    assert np.log(weights[0] / weights[1]) == pytest.approx(0.96)


@pytest.mark.parametrize(
    "spec", ["mlpol", "boa", "fixed_share:eta=1e-7,alpha=0.1", "ridge:penalty=1e7"]
)
def test_per_slot_runs_one_independent_rule_for_each_time_of_day(spec):
    panel = make_panel(days=6)
    only = replace(panel, times=panel.times[5::48], observed=panel.observed[5::48])
    only = replace(only, forecasts=panel.forecasts[5::48])
    each = forecasts_of(spec + (":,"[":" in spec]) + "per_slot=true", panel)
    np.testing.assert_allclose(each[5::48], forecasts_of(spec, only)[5::48], rtol=1e-9)


def test_the_theoretical_rate_follows_time_and_the_largest_regret():
    rule = make_rule("ewa:eta=theory,gradient=false", 2)
    teach(rule, make_block([[0, 4], [1, 1], [1, 1]]), [0, 1, 1])  # regrets 4 and −12, then none
    eta = np.sqrt(2 * np.log(2) / 3) / 12
    weights = rule.predict(make_block([[0, 4]])).weights[0]
    assert rule.parameters()["eta_now"] == pytest.approx(eta)
    assert weights[0] / weights[1] == pytest.approx(np.exp(16 * eta))


@pytest.mark.parametrize("name", [name for name in LEARNERS if name != "ridge"])
@pytest.mark.parametrize("nothing", [0.0, 1e-200])
def test_a_percentage_of_zero_is_treated_as_not_observed(name, nothing):
    zero, missing = (
        replace(PANEL, observed=np.where(np.arange(288) % 50, PANEL.observed, value))
        for value in (nothing, np.nan)
    )
    spec = f"{name}:loss=percentage"
    np.testing.assert_array_equal(forecasts_of(spec, zero), forecasts_of(spec, missing))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ewa:eta=0", "eta: '0' is not a number from 1e-100"),
        ("ewa:eta=nan", "'nan' is not a number"),
        ("ewa:eta=[1,fast]", "'fast' is not a number"),
        ("ewa:eta=[]", "'' is not a number"),
        (f"ewa:eta={list(range(1, 34))}", "1 to 32 values"),
        (f"fixed_share:eta={list(range(1, 33))},alpha={[k / 9 for k in range(9)]}", "288 grid"),
        ("fixed_share:alpha=1.5", "from 0 to 1"),
        ("fixed_share:alpha=theory", "a list of those, or auto"),
        ("ridge:penalty=inf", "'inf' is not a number"),
        ("mlpol:window=3661", "less than or equal to 3660"),
        ("mlpol:discount=0", "greater than 0"),
        ("mlpol:tau=0.9", "Add loss=pinball"),
        ("mlpol:prior=[1,2]", "not expert:weight"),
        ("mlpol:prior=[a:1,a:2]", "'a' is given twice"),
        ("mlpol:prior=a:0", "deactivate"),
        ("boa:eta=1", "no parameter 'eta'"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(spec, cause):
    with pytest.raises(InvalidInput) as refusal:
        parse_spec(spec)
    assert cause in refusal.value.detail


def test_two_spellings_of_a_rule_are_equal():
    left, right = (
        parse_spec("ewa:eta=[0.10],prior=[b:2,a:1]"),
        parse_spec("ewa:prior=a:1|b:2,eta=.1"),
    )
    assert {left} == {right}


EXTREMES = {
    "per_slot": ["true", "false"],
    "prior": ["[e0:1e-12,e1:1e12]", "e2:1"],
    "discount": ["5e-324", "0.5", "1"],
    "window": ["1", "3660"],
    "loss": ["square", "absolute", "percentage", "pinball,tau=5e-324", "pinball,tau=0.999999"],
    "gradient": ["true", "false"],
    "eta": ["1e-100", "1", "1e100", "[1e-100,1e100]", "theory", "auto"],
    "alpha": ["0", "5e-324", "1", "[0,1]", "auto"],
    "penalty": ["1e-100", "1e100", "[1e-100,1]", "auto"],
    "forward": ["true", "false"],
}
SIZES = np.array([0, 5e-324, 1e-160, 1e-60, 1, 5e4, 1e15])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", LEARNERS)
@given(seed=st.integers(0, 2**32))
def test_extreme_parameters_on_extreme_data_give_finite_forecasts(name, seed):
    random = np.random.default_rng(seed)
    default = rule_class(name).options_model().model_dump().get("sleepers")
    choices = EXTREMES | {"sleepers": [default, *SLEEPERS.get(name, [])]}
    items = [f"{key}={random.choice(choices[key])}" for key in parameters(name) if key != "tau"]
    rule = make_rule(f"{name}:{','.join(items)}", 3)
    sizes = random.choice(SIZES, random.integers(1, 4))
    for day in range(6):
        cells = random.choice(sizes, (4, 4)) * random.choice([-1, 0.3, 1, 1, np.nan], (4, 4))
        confidence = random.choice([1, 1, 0.5, 5e-324], (4, 3))
        block = make_block(cells[:, 1:], first=48 * day, confidence=confidence)
        weights = teach(rule, block, cells[:, 0])
        assert np.isfinite(weights * block.forecasts).all(), items
        if rule.convex:
            assert weights.min() >= 0, items
            assert weights.sum(axis=1) == pytest.approx(block.awake.any(axis=1) * 1.0), items
