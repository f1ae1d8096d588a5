"""Guards on generated series: each fault is set aside, and each real event passes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import wind
from benchmarks.faults import FAULTS, spoiled
from benchmarks.trials import rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import flagged_rows
from loadmix.rules.catalogue import parse_spec
from tests.support.panels import PARIS
from tests.support.weather import codes, drifting, rows_of, solar

GUARDED = "uniform:guard=true"
CAUGHT = [fault for fault in FAULTS if fault != "Shifted by an hour"]


def flags(result, panel):
    return np.flatnonzero(flagged_rows(panel, result.learner.flagged)).tolist()


def suspect_rounds(result):
    return [rank for rank, each in enumerate(result.issued) if "expert_suspect" in codes(each)]


@pytest.mark.parametrize("experts", [2, 3])
@pytest.mark.parametrize("fault", CAUGHT)
def test_in_the_second_week_an_experts_fault_is_like_a_blank_with_a_warning(fault, experts):
    broken, blank = spoiled(drifting(days=10, experts=experts), PARIS, fault, 0, [7])
    result = run(broken, PARIS, GUARDED)
    np.testing.assert_array_equal(result.values, run(blank, PARIS, GUARDED).values)
    assert suspect_rounds(result) == [7] and "'e000'" in result.issued[7].notes[0].detail


@pytest.mark.parametrize("experts", [1, 3])
@pytest.mark.parametrize("fault", CAUGHT)
def test_in_the_second_week_a_meters_fault_is_flagged_and_nothing_else(fault, experts):
    broken, blank = spoiled(drifting(days=10, experts=experts), PARIS, fault, None, [7])
    result = run(broken, PARIS, GUARDED)
    assert flags(result, broken) == np.flatnonzero(np.isnan(blank.observed)).tolist()


@pytest.mark.parametrize(("experts", "day"), [(4, 0), (2, 1), (1, 8)])
@pytest.mark.parametrize("factor", [1000, 10, 0.001, 0, -1])
def test_a_gross_fault_of_an_expert_needs_little_history(factor, experts, day):
    panel = drifting(days=10, experts=experts)
    panel.forecasts[rows_of(panel, day), 0] *= factor
    result = run(panel, PARIS, GUARDED)
    assert suspect_rounds(result) == [day] and not result.issued[day].weights[:, 0].any()
    assert np.abs(result.errors).max() < 6000 and not result.learner.flagged


@pytest.mark.parametrize("day", [0, 6])
@pytest.mark.parametrize("factor", [1000, 10, 0.001, 0])
def test_a_broken_observation_teaches_no_more_than_a_missing_one(factor, day):
    broken, missing = drifting(days=9), drifting(days=9)
    rows = np.arange(48 * day + 30, 48 * day + 48)
    broken.observed[rows] *= factor
    missing.observed[rows] = np.nan
    result = run(broken, PARIS)
    assert flags(result, broken) == rows.tolist()
    np.testing.assert_array_equal(result.values, run(missing, PARIS).values)


def test_a_spike_that_passed_does_not_let_a_larger_one_pass():
    panel = drifting(days=20)
    panel.observed[[60, 700]] *= 4, 5
    assert flags(run(panel, PARIS, GUARDED), panel) == [700]


def test_a_frozen_expert_sleeps_and_a_habitually_constant_one_does_not():
    panel = drifting(days=10)
    panel.forecasts[:, 1] = 50_000
    panel.forecasts[-48:, 0] = panel.forecasts[-49, 0]
    result = run(panel, PARIS, GUARDED)
    assert suspect_rounds(result) == [9]
    assert result.issued[9].weights.any(axis=0).tolist() == [False, True, True, True]


@pytest.mark.parametrize("factor", [0, 1000])
def test_a_broken_majority_does_not_outvote_the_past(factor):
    panel = drifting(days=6)
    panel.forecasts[-48:, :3] *= factor
    np.testing.assert_array_equal(run(panel, PARIS, GUARDED).values[-48:], panel.forecasts[-48:, 3])


@pytest.mark.parametrize("factor", [0.001, 1000])
def test_between_two_units_on_a_new_series_the_meter_decides(factor):
    panel = drifting(days=20, experts=2)
    panel.forecasts[:, 0] *= factor
    result = run(panel, PARIS)
    assert codes(result.issued[0]) == ["experts_apart"] and not result.learner.flagged
    assert suspect_rounds(result) == list(range(1, 20))
    assert rmse(result.errors[48 * 7 :]) < 1500


def test_a_meter_that_stays_dead_is_never_believed():
    panel = drifting(days=25)
    rows = rows_of(panel, 5, 23)
    panel.observed[rows] = 0
    result = run(panel, PARIS)
    assert flags(result, panel) == list(range(rows.start, rows.stop))
    assert result.values.min() > 35_000


def test_a_confirmed_observation_is_learned_from():
    panel, setup = drifting(days=6), Setup(PARIS)
    panel.observed[rows_of(panel, 4)] = 0
    days = [day._replace(confirmed=np.ones(48, bool)) for day in panel.days(PARIS)]
    learner = Learner(parse_spec("auto").build(setup.frame), setup)
    *_, (_, last) = learner.replay(days)
    assert not learner.flagged and last.correction[0] < -20_000


@pytest.mark.parametrize("experts_follow", [False, True])
@pytest.mark.parametrize("factor", [0.01, 0.3, 0.8, 1.5, 1000])
def test_a_lasting_step_is_learned_and_its_flags_are_lifted(factor, experts_follow):
    panel = drifting(days=32)
    rows = rows_of(panel, 8, 32)
    panel.observed[rows] *= factor
    panel.forecasts[rows] *= factor if experts_follow else 1
    result = run(panel, PARIS)
    assert rmse(result.errors[-48 * 3 :]) < 1500 + 0.08 * 50_000 * abs(factor - 1)
    in_two_units = factor in (0.01, 1000) and not experts_follow
    assert not result.learner.flagged
    assert codes(result.issued[-1]) == ["forecast_doubtful"] * in_two_units


@pytest.mark.parametrize(("experts", "left"), [(1, 0.05), (2, 0), (3, 0), (3, 0.05), (3, 0.5)])
@pytest.mark.parametrize("days", [1, 9])
def test_an_announced_shutdown_is_published_as_sent_with_a_warning(experts, left, days):
    panel = drifting(days=days + 12, experts=experts)
    rows = rows_of(panel, 9, 9 + days)
    panel.observed[rows] *= left
    panel.forecasts[rows] *= left
    result = run(panel, PARIS)
    assert codes(result.issued[9]) == ["forecast_doubtful"]
    assert not result.issued[9].correction.any() and np.abs(result.errors).max() < 5000
    assert not result.learner.flagged and not suspect_rounds(result)


@pytest.mark.parametrize("experts_see_it", [False, True])
def test_a_heat_wave_passes(experts_see_it):
    panel = drifting(days=16, experts=1)
    heat = 1 + 0.5 * np.exp(-(((np.arange(len(panel.times)) - 48 * 12) / 48) ** 2))
    panel.observed[:] *= heat
    panel.forecasts[:, 0] *= heat if experts_see_it else 1
    result = run(panel, PARIS, GUARDED)
    assert not result.learner.flagged and not suspect_rounds(result)


@pytest.mark.parametrize("experts", [1, 2, 5])
def test_nothing_is_set_aside_on_solar(experts):
    result = run(solar(days=60, experts=experts), PARIS, GUARDED)
    assert not result.learner.flagged and not suspect_rounds(result)


@pytest.mark.parametrize("experts", [1, 2, 3])
@pytest.mark.parametrize("seed", [7, 10, 51, 93])
def test_a_first_storm_puts_no_expert_to_sleep(seed, experts):
    panel = wind.wind(30, seed)
    names = panel.experts[:experts]
    medians = np.column_stack([panel.expert_quantiles[name, 0.5] for name in names])
    panel = replace(panel, experts=names, forecasts=medians, expert_quantiles={})
    result = run(panel, wind.CALENDAR, GUARDED)
    np.testing.assert_allclose(result.values, medians.mean(axis=1))
    assert not result.learner.flagged


@pytest.mark.parametrize("factor", [0, 0.001, 1000])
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
    assert not result.learner.flagged and not suspect_rounds(result)


@pytest.mark.parametrize("resolution", [300, 86_400])
@pytest.mark.parametrize("unit", [1e-6, -1])
def test_guards_work_on_any_grid_in_any_unit_with_late_observations(resolution, unit):
    calendar = Calendar("UTC", resolution, 0, observation_delay=3 * 86_400)
    panel, slots = drifting(days=22, experts=3, calendar=calendar), 86_400 // resolution
    panel = replace(panel, observed=panel.observed * unit, forecasts=panel.forecasts * unit)
    panel.forecasts[12 * slots : 13 * slots, 0] *= 0.5
    panel.observed[15 * slots : 16 * slots] *= 0.5
    result = run(panel, calendar, GUARDED)
    assert suspect_rounds(result) == [12]
    assert flags(result, panel) == list(range(15 * slots, 16 * slots))


def test_a_meter_that_is_high_for_three_days_teaches_no_more_than_a_silent_one():
    high, silent = drifting(days=16, experts=1), drifting(days=16, experts=1)
    high.observed[rows_of(high, 9, 12)] *= 1.3
    silent.observed[rows_of(high, 9, 12)] = np.nan
    np.testing.assert_array_equal(run(high, PARIS).values, run(silent, PARIS).values)


def test_a_suspect_expert_goes_out_with_a_warning_while_the_others_have_a_poor_record():
    panel = drifting(days=10, experts=3)
    panel.observed[rows_of(panel, 8)] += 12_000 * np.sin(np.linspace(0, np.pi, 48))
    panel.forecasts[rows_of(panel, 9), 0] *= 1.25
    last = run(panel, PARIS, GUARDED).issued[-1]
    assert "expert_doubtful" in codes(last) and last.weights.all()


def test_on_a_series_that_commonly_jumps_a_jump_is_believed_even_after_a_calm_week():
    panel = drifting(days=30, experts=2)
    panel.observed[[48 * day + 20 for day in (1, 3, 5, 7, 9, 11, 28)]] *= 1.6
    assert max(flags(run(panel, PARIS, GUARDED), panel), default=0) < 48 * 12


def test_a_meter_that_breaks_at_midnight_is_blamed_after_a_week_of_changing_weather():
    calendar = Calendar("UTC", 3600, 0)
    panel = drifting(days=9, experts=1, calendar=calendar)
    cooling = np.interp(np.arange(len(panel.times)), [24 * 4, 24 * 5], [1.25, 1.0])
    panel.observed[:] *= cooling
    panel.forecasts[:, 0] *= cooling
    panel.observed[-24:] *= 1.3
    result = run(panel, calendar, GUARDED)
    result.learner.advance(int(panel.times[-1]) + 3600)
    assert flags(result, panel) == list(range(24 * 8, 24 * 9))
