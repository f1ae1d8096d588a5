"""Sites that are sums of others: the engine, the backtest and its command."""

import re
from dataclasses import replace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, minimize

import loadmix
from loadmix.domain.sums import Sums, parse_sums
from loadmix.engine import snapshot
from loadmix.engine.learner import Learner
from loadmix.engine.reconciliation import reconcile
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from loadmix.rules.catalogue import parse_spec
from tests.evaluation.test_backtest_command import run
from tests.support.zones import HOURLY, SIZES, write_panel, zones_panel

TOTAL = {"total": list(SIZES)}
NESTED = Sums.of("abcdnt", {"t": "ncd", "n": "ab"})


def replay(panel, rule="mlpol", sums=TOTAL, update="round", **settings):
    setup = Setup(HOURLY, sites=panel.sites, sums=sums, **settings)
    record = run_backtest(panel, setup, [rule], update)
    return record, record.rules[rule]


def by_site(values, width=4):
    return values.reshape(-1, width)


def assert_sound(record, mix):
    """The sum adds up, and each value is still its experts' mix plus its correction."""
    values = by_site(mix.values)
    assert_allclose(values[:, :3].sum(axis=1), values[:, 3], rtol=1e-11)
    mixed = (mix.weights * np.nan_to_num(record.panel.forecasts)).sum(axis=1)
    assert_allclose(mixed + mix.correction, mix.values, rtol=1e-11)


@pytest.mark.parametrize(
    ("rule", "update"), [("auto", "round"), ("ewa", "round"), ("mlpol", "slot")]
)
def test_values_add_up_from_the_first_round(rule, update):
    record, mix = replay(zones_panel(6), rule, update=update)
    assert not np.isnan(mix.values).any()
    assert_sound(record, mix)


def test_a_site_that_is_forecast_well_moves_least_and_quantiles_follow():
    panel = zones_panel()
    (_, apart), (_, joined) = replay(panel, sums={}), replay(panel)
    move = joined.values - apart.values
    north, east, south, total = np.abs(by_site(move)).mean(axis=0)
    assert total > north > east > south > 0
    errors = [np.std(by_site(t.values - panel.observed)[:, 3]) for t in (apart, joined)]
    assert errors[1] < 0.8 * errors[0]
    assert not np.isnan(apart.quantiles[0.05][-1])
    assert_allclose(joined.quantiles[0.05], apart.quantiles[0.05] + move)


def test_a_sum_needs_no_forecasts_or_observations_of_its_own():
    panel = zones_panel(total=False)
    (_, apart), (record, joined) = replay(panel, sums={}), replay(panel)
    assert_sound(record, joined)
    assert_allclose(by_site(joined.values)[:, :3], by_site(apart.values, 3))
    assert joined.notes == ()
    assert joined.quantiles[0.05][-1] < joined.values[-1] < joined.quantiles[0.95][-1]
    split = score(record, oracles=False).rules["mlpol"].splits["site"]
    assert (split.labels[-1], split.slots[-1]) == ("total", len(panel.times))


def test_a_sum_with_no_meter_learns_from_its_parts_but_not_from_a_flagged_one():
    panel = zones_panel()
    panel.observed[400] = 1e6
    metered = replace(panel, observed=panel.observed.copy())
    metered.observed[403] = np.nan
    panel.observed[3::4] = np.nan
    record, mix = replay(panel, bounds=(0, 1e5))
    assert_allclose(mix.values, replay(metered, bounds=(0, 1e5))[1].values)
    assert np.flatnonzero(record.flagged).tolist() == [400, 403]


@pytest.mark.parametrize(("first", "how"), [(3, "its sum leaves"), (300, "a week earlier")])
def test_a_zone_asleep_gives_way_to_those_awake(first, how):
    panel = zones_panel()
    panel.forecasts[first * 4 : (first + 5) * 4 : 4] = np.nan
    record, mix = replay(panel)
    assert_sound(record, mix)
    assert np.abs(mix.values - panel.observed)[first * 4] < 0.05 * SIZES["north"]
    setup = Setup(HOURLY, sites=panel.sites, sums=TOTAL)
    rounds = Learner(parse_spec("mlpol").build(setup.frame), setup).replay(panel.days(HOURLY))
    (note,) = [note for _, forecast in rounds for note in forecast.notes]
    assert note.code == "fallback_used"
    assert how in note.detail


def test_a_sum_is_null_and_says_so_where_a_part_is():
    panel = zones_panel(3, total=False)
    panel.forecasts[0] = np.nan
    _, mix = replay(panel)
    assert np.flatnonzero(np.isnan(mix.values)).tolist() == [0, 3]
    assert [note.code for note in mix.notes] == ["no_awake_expert"]


@pytest.mark.parametrize("total", [True, False])
def test_bounds_hold_for_every_site_and_the_values_still_add_up(total):
    record, mix = replay(zones_panel(14, total=total), bounds=(400, 13_500))
    assert_sound(record, mix)
    assert mix.values.max() == pytest.approx(13_500)
    assert 400 <= np.nanmin(mix.quantile_table()) <= np.nanmax(mix.quantile_table()) <= 13_500
    assert 400 <= mix.values.min() <= mix.values.max() <= 13_500


@pytest.mark.parametrize("seed", range(12))
def test_the_move_is_the_least_that_a_general_solver_finds(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(6, 9))
    covariance, values = root @ root.T, random.uniform(0, 10, 6)
    values[random.integers(6, size=seed % 2)] = np.nan
    given = ~np.isnan(values)
    precision = np.linalg.inv(covariance[np.ix_(given, given)])

    def distance(fitted):
        return (fitted - values)[given] @ precision @ (fitted - values)[given]

    (fitted,) = reconcile(NESTED, values[None], covariance, (1.0, 10.0))
    adding_up = LinearConstraint(NESTED.constraints(), 0, 0)
    best = minimize(distance, np.ones(6), bounds=[(1, 10)] * 6, constraints=adding_up, tol=1e-12)
    assert_allclose(NESTED.constraints() @ fitted, 0, atol=1e-10)
    assert_allclose(fitted, best.x, atol=1e-4)


def test_what_the_sums_do_not_determine_stays_missing():
    values = np.array([[np.nan, np.nan, 1, 2, np.nan, 10], [0, 0, 0, 0, 0, 0]])
    fitted = reconcile(NESTED, values, np.zeros((6, 6)), (0.0, np.inf))
    assert_allclose(fitted, [[np.nan, np.nan, 1, 2, 7, 10], [0] * 6])


def test_a_restored_learner_goes_on_identically():
    panel = zones_panel(6)
    setup = Setup(replace(HOURLY, observation_delay=5 * 3600), sites=panel.sites, sums=TOTAL)
    days = {day.round.date: day for day in panel.days(setup.calendar)}
    one, other = (Learner(parse_spec("mlpol").build(setup.frame), setup) for _ in range(2))
    list(one.replay(list(days.values())[:3]))
    snapshot.load(other, snapshot.save(one), days.get)
    ends = ([*each.replay(list(days.values())[3:])][-1][1].values for each in (one, other))
    assert_array_equal(*ends)


@pytest.mark.parametrize(
    ("sums", "bounds", "message"),
    [
        ({"t": ["a", "x"]}, (), "names 'x', which is not a site. There are: a, b, t"),
        ({"t": ["a", "t"]}, (), "part of itself: t → t"),
        ({"t": ["a", "u"], "u": ["t"]}, (), "part of itself: t → u → t"),
        ({"t": ["a", "a"]}, (), "counts 'a' 2 times"),
        ({"t": ["a", "u"], "u": ["a", "b"]}, (), "counts 'a' 2 times"),
        ({"t": []}, (), "has no parts"),
        ({"t": ["a", "b"]}, (100, 150), "widen them"),
    ],
)
def test_sums_that_cannot_hold_are_refused(sums, bounds, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        Setup(HOURLY, bounds=bounds or (None, None), sites=("a", "b"), sums=sums)


def test_a_bare_name_sums_the_sites_that_are_not_sums():
    assert parse_sums(["n = a, b", "t"], "abct") == {"n": ["a", "b"], "t": ["a", "b", "c"]}
    with pytest.raises(InvalidInput, match="a name of its own"):
        parse_sums(["t=a", "t=b"], "ab")
    with pytest.raises(InvalidInput, match="there are none"):
        Setup(HOURLY, sums=parse_sums(["t"], ()))


def test_the_command_and_python_give_the_same_nested_sums(tmp_path):
    panel, output = zones_panel(4), tmp_path / "out.csv"
    options = "--rule", "mlpol", "--sum", "up=north,east", "--sum", "total", "--output", output
    run(write_panel(tmp_path / "zones.csv", panel), *options, "--no-oracles")
    table = pandas.read_csv(output).pivot(index="time", columns="site", values="forecast")
    assert_allclose(table.north + table.east, table.up)
    assert_allclose(table.up + table.south, table.total)
    result = loadmix.backtest(
        by_site(panel.observed),
        panel.forecasts.reshape(-1, 4, 2),
        rules="mlpol",
        times=panel.times,
        timezone="Europe/Paris",
        sites=panel.sites,
        sums={"up": ["north", "east"], "total": ["up", "south"]},
    )
    assert_allclose(by_site(result.forecast, 5), table[list(result.sites)])
