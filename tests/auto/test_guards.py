"""Guards on generated series."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trials import rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.engine.guards import verdicts as guards
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import parse_spec
from tests.support.panels import PARIS
from tests.support.weather import codes, drifting, rows_of, solar

GUARDED = "uniform:guard=true"
FAULTS = {
    "kW": (lambda values: values * 1000, guards.SLIP),
    "GW": (lambda values: values / 1000, guards.FAR),
    "zero": (lambda values: values * 0, guards.FAR),
    "tenfold": (lambda values: values * 10, guards.FAR),
    "sign": (lambda values: -values, guards.FAR),
    "frozen": (lambda values: values * 0 + 40_000, guards.STUCK),
}
CASES = [
    *((fault, experts, day) for fault in FAULTS for experts, day in ((4, 5), (2, 5))),
    *((fault, 1, 8) for fault in ("kW", "GW", "zero")),
    *((fault, 4, 0) for fault in ("kW", "GW", "zero", "tenfold")),
]


def flagged_rows(result, panel):
    return np.flatnonzero(np.isin(panel.times, [start for start, _ in result.learner.flagged]))


@pytest.mark.parametrize(("fault", "experts", "day"), CASES)
def test_a_broken_expert_sleeps_for_that_round_alone_with_a_warning(fault, experts, day):
    panel, (spoil, _) = drifting(days=10, experts=experts), FAULTS[fault]
    rows = rows_of(panel, day)
    panel.forecasts[rows, 0] = spoil(panel.forecasts[rows, 0])
    issued = run(panel, PARIS, GUARDED).issued
    assert not issued[day].weights[:, 0].any() and issued[day].weights[:, 1:].all()
    note = issued[day].notes[0]
    assert note.code == "expert_suspect" and "'e000'" in note.detail
    assert [rank for rank, each in enumerate(issued) if each.notes] == [day]


def test_only_the_broken_slots_sleep():
    panel = drifting(days=6)
    panel.forecasts[-20:-17, 1] *= 1000
    weights = run(panel, PARIS, GUARDED).issued[-1].weights
    assert np.argwhere(weights == 0).tolist() == [[28, 1], [29, 1], [30, 1]]


@pytest.mark.parametrize("factor", [0, 1000])
def test_a_broken_majority_does_not_outvote_the_past(factor):
    panel = drifting(days=6)
    panel.forecasts[-48:, :3] *= factor
    np.testing.assert_array_equal(run(panel, PARIS, GUARDED).values[-48:], panel.forecasts[-48:, 3])


def test_a_resent_curve_sleeps():
    panel = drifting(days=8)
    panel.forecasts[-96:, 0] = np.tile(panel.forecasts[-144:-96, 0], 2)
    panel.forecasts[-48:, 1:] -= 9000
    *_, near, far = run(panel, PARIS, GUARDED).issued
    assert not near.weights[:, 0].any() and not far.weights[:, 0].any()


def test_constant_experts_that_merely_disagree_stay_awake():
    panel = drifting(days=4, experts=3)
    panel.forecasts[:], panel.observed[:] = [100, 200, 110], 105
    assert not any(each.notes for each in run(panel, PARIS, GUARDED).issued)


@pytest.mark.parametrize("experts", [1, 2, 5])
def test_solar_raises_no_false_alarm(experts):
    result = run(solar(days=60, experts=experts), PARIS, GUARDED)
    assert not result.learner.flagged and not any(
        "expert_suspect" in codes(each) for each in result.issued
    )


@pytest.mark.parametrize("factor", [0, 1000])
def test_a_broken_solar_expert_sleeps_from_dawn_to_dusk(factor):
    panel = solar(days=17)
    sound = panel.forecasts[-48:].copy()
    panel.forecasts[-48:, 0] *= factor
    assert sound.max() > 500
    values = run(panel, PARIS, GUARDED).values[-48:]
    np.testing.assert_allclose(values, sound[:, 1:].mean(axis=1), atol=0.1 * sound.max())


def test_price_spikes_and_negative_prices_are_learned_from():
    panel = drifting(days=20)
    prices = replace(
        panel, observed=panel.observed / 400 - 95, forecasts=panel.forecasts / 400 - 95
    )
    prices.observed[[500, 501, 700, 701, 702]] = 900, 2500, -130, -0.5, 1
    result = run(prices, PARIS, GUARDED)
    assert not result.learner.flagged and not any(each.notes for each in result.issued)


@pytest.mark.parametrize("day", [0, 6])
@pytest.mark.parametrize("fault", ["kW", "GW", "zero", "tenfold"])
def test_a_broken_observation_teaches_no_more_than_a_missing_one(fault, day):
    broken, missing = drifting(days=9), drifting(days=9)
    rows = np.arange(48 * day + 30, 48 * day + 48)
    broken.observed[rows], missing.observed[rows] = FAULTS[fault][0](broken.observed[rows]), np.nan
    result = run(broken, PARIS)
    np.testing.assert_array_equal(flagged_rows(result, broken), rows)
    np.testing.assert_array_equal(result.values, run(missing, PARIS).values)


def test_a_confirmed_observation_is_learned_from():
    panel, setup = drifting(days=6), Setup(PARIS)
    panel.observed[rows_of(panel, 4)] = 0
    days = [day._replace(confirmed=np.ones(48, bool)) for day in panel.days(PARIS)]
    learner = Learner(parse_spec("auto").build(setup.frame), setup)
    *_, (_, last) = learner.replay(days)
    assert not learner.flagged and last.correction[0] < -20_000


def test_a_meter_that_stays_dead_for_a_week_is_never_believed():
    panel = drifting(days=15)
    panel.observed[48 * 5 : 48 * 12] = 0
    result = run(panel, PARIS)
    np.testing.assert_array_equal(flagged_rows(result, panel), np.arange(48 * 5, 48 * 12))
    assert result.values.min() > 35_000


@pytest.mark.parametrize("experts_follow", [False, True])
@pytest.mark.parametrize("factor", [0.01, 0.3, 0.8, 1.5, 10, 1000])
def test_a_real_shift_in_level_is_learned(factor, experts_follow):
    panel = drifting(days=40)
    rows = rows_of(panel, 12, 40)
    panel.observed[rows] *= factor
    panel.forecasts[rows] *= factor if experts_follow else 1
    result = run(panel, PARIS)
    assert rmse(result.errors[-48 * 5 :]) < 1500 + 0.08 * 50_000 * abs(factor - 1)
    assert not any(codes(each) for each in result.issued[-10:])
    assert not result.learner.flagged


def test_guards_work_at_one_slot_a_day():
    calendar = Calendar("UTC", 86_400)
    panel = drifting(days=20, experts=2, calendar=calendar)
    panel.forecasts[[5, 9], 0] *= [1000, 0]
    panel.observed[[12, 15]] *= [1000, 0]
    result = run(panel, calendar, GUARDED)
    assert [rank for rank, each in enumerate(result.issued) if each.notes] == [5, 9]
    assert flagged_rows(result, panel).tolist() == [12, 15]
