"""The promised figures, on the real panels."""

from functools import cache

import pytest

from benchmarks import faults, operators, panels, trials
from benchmarks.trials import rmse, run
from loadmix.domain.settings import DEFAULT_QUANTILES
from tests.support.panels import needs_shared

pytestmark = needs_shared
MOST = {"france": 803.5, "britain": 1022, "prices-de": 5.82, "regional": 952}


@cache
def clean(name):
    return run(*panels.load(name), levels=DEFAULT_QUANTILES)


@pytest.mark.parametrize("name", MOST)
def test_the_error_is_as_low_as_documented(name):
    assert rmse(clean(name).errors) <= MOST[name]


@pytest.mark.parametrize(("name", "most"), [("france", 1010), ("britain", 1288)])
def test_the_error_with_observations_twelve_hours_old(name, most):
    assert rmse(run(*panels.load(name, 43_200)).errors) <= most


@pytest.mark.parametrize("name", ["france", "britain"])
def test_intervals_cover_at_every_hour_and_beat_trailing_quantiles(name):
    scores = trials.interval_scores(clean(name))
    assert 0.885 <= scores.covered.mean() <= 0.915
    assert 0.86 <= min(scores.by_hour()) <= max(scores.by_hour()) <= 0.94
    assert scores.gain() >= 0.02


def test_intervals_hold_in_the_lockdown():
    assert trials.interval_scores(clean("france")).between("2020-03-17", "2020-05-10") >= 0.8


@pytest.mark.parametrize(("name", "most"), [("france", 0), ("britain", 0), ("regional", 1)])
def test_false_alarms_on_clean_load_are_as_rare_as_documented(name, most):
    notes = [note.code for each in clean(name).issued for note in each.notes]
    assert notes.count("expert_suspect") <= most and not clean(name).learner.flagged


def test_guards_cost_nothing_on_clean_prices():
    unguarded = run(*panels.load("prices-de"), "auto:guard=false")
    assert rmse(clean("prices-de").errors) <= 1.002 * rmse(unguarded.errors)


@pytest.mark.parametrize(("name", "most"), [("eia/BANC", 0.9), ("ercot", 0.945)])
def test_the_operator_is_beaten_at_its_own_timing(name, most):
    assert operators.ratio(name) <= most


def test_weak_experts_cost_under_one_percent():
    assert operators.weak_cost("ercot") <= 1.01


def test_a_correct_forecast_of_wind_is_never_replaced_by_the_last_weeks():
    assert operators.ratio("es-wind") <= 0.98


def test_built_in_experts_do_not_hurt():
    added = operators.ratio("ercot", ("yesterday", "last_week"))
    assert added <= 1.005 * operators.ratio("ercot")


@pytest.mark.parametrize(("expert", "most"), [(0, 1.01), (None, 1.02)])
def test_a_fault_of_a_fifth_costs_no_more_than_a_blank(expert, most):
    panel, calendar = panels.load("france")
    few = trials.part(panel, slice(48 * 200 - 2), trials.best_first(panel)[:3])
    assert max(faults.costs(few, calendar, expert, ["-20%"])) <= most
