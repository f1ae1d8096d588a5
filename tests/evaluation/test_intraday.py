"""Intraday updates, as a backtest replays them."""

import json
from dataclasses import replace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loadmix
from loadmix.domain.calendar import Calendar
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from tests.evaluation.test_backtest_command import run
from tests.support.panels import PARIS, needs_shared, shared_panel
from tests.support.zones import HOURLY, SIZES, drifting_panel, write_panel, zones_panel

HOUR = 3600
LATE = replace(HOURLY, lead_time=12 * HOUR, observation_delay=HOUR)


def replay(panel, lead="PT1H", rule="uniform", calendar=HOURLY, **settings):
    setup = Setup(calendar, sites=panel.sites, **settings)
    record = run_backtest(panel, setup, [rule], intraday=lead)
    return record, record.rules[rule], record.intraday[rule]


def table(mix):
    return np.column_stack([mix.values, mix.quantile_table()])


def test_the_gain_is_near_the_best_possible_and_intervals_narrow_and_hold():
    panel, widths = drifting_panel(80), []
    for hours in (1, 5, 12):
        scores = score(replay(panel, f"PT{hours}H", calendar=LATE)[0], oracles=False)
        found, best = scores.intraday, np.sqrt(1 - 0.9 ** (2 * hours))
        assert found.rmse / found.day_ahead_rmse == pytest.approx(best, abs=0.06)
        assert found.intervals.coverage == pytest.approx(0.9, abs=0.035)
        widths.append(found.intervals.width / scores.rules["uniform"].intervals.width)
    assert widths[0] < 0.55 < widths[1] < widths[2] < 1.05


@pytest.mark.parametrize("lead", ["PT1H", "PT4H", "PT12H"])
def test_errors_that_do_not_last_are_left_alone(lead):
    record = replay(drifting_panel(50, memory=0.0), lead)[0]
    found = score(record.between(int(record.panel.times[24 * 7])), oracles=False).intraday
    assert found.rmse < 1.005 * found.day_ahead_rmse


@pytest.mark.parametrize(("days", "memory"), [(1, 0.9), (30, 0.9), (30, 0.0)])
def test_five_hours_5_percent_above_the_forecast_raise_what_follows(days, memory):
    panel = drifting_panel(days, memory=memory)
    panel.observed[-24:] = 1.05 * panel.forecasts[-24:].mean(axis=1)
    _, day_ahead, updated = replay(panel, rule="uniform:guard=true")
    assert 1.015 < updated.values[-19] / day_ahead.values[-19] < 1.06


def test_a_slot_keeps_its_day_ahead_value_where_that_knew_as_much():
    _, day_ahead, updated = replay(drifting_panel(14), "PT3H")
    same = (table(updated) == table(day_ahead)).all(axis=1)
    assert np.flatnonzero(same[-24:]).tolist() == [0, 1, 2]


def frozen(observed):
    observed[:] = observed[0]


def halved(observed):
    observed[1:] /= 2


def raised(observed):
    observed[1:] += 700


@pytest.mark.parametrize("calendar", [HOURLY, LATE])
@pytest.mark.parametrize("alter", [frozen, halved, raised])
def test_later_observations_move_no_earlier_update(calendar, alter):
    """A guard may convict a frozen meter, or believe a new level, only some time after."""
    panel = drifting_panel(26, calendar)
    first = 24 * 16 + 5
    alter(panel.observed[first:])
    whole = replay(panel, "PT2H", "uniform:guard=true", calendar)[2]
    for last in (first, first + 3, first + 30):
        early = replace(panel, observed=panel.observed.copy())
        early.observed[last + 1 :] = drifting_panel(26, calendar, seed=5).observed[last + 1 :]
        other = replay(early, "PT2H", "uniform:guard=true", calendar)[2]
        assert_array_equal(table(whole)[: last + 3], table(other)[: last + 3])
        assert not np.array_equal(whole.values, other.values)


def test_a_flagged_observation_counts_as_a_missing_one():
    panel = drifting_panel(12)
    blank = replace(panel, observed=panel.observed.copy())
    panel.observed[-15:-11], blank.observed[-15:-11] = 0.0, np.nan
    record, _, updated = replay(panel, rule="uniform:guard=true")
    assert record.flagged.sum() == 4
    assert_array_equal(table(updated), table(replay(blank, rule="uniform:guard=true")[2]))


def test_a_lone_spike_that_no_guard_flags_is_not_followed():
    panel = drifting_panel(12)
    panel.observed[-15] *= 1.2
    _, day_ahead, updated = replay(panel)
    assert np.abs(updated.values / day_ahead.values - 1)[-24:].max() < 0.03


def test_a_solar_farm_stays_dark_at_night_and_never_negative():
    panel = drifting_panel(20, Calendar("UTC", HOUR, 0))
    sun = np.maximum(np.sin((panel.times / 86_400 - 0.25) * 2 * np.pi), 0).round(6)
    clouds = np.random.default_rng(0).uniform(0.1, 1.5, 20).repeat(24)
    panel = replace(panel, observed=sun * clouds, forecasts=np.column_stack([sun, sun]))
    updated = replay(panel, calendar=Calendar("UTC", HOUR, 0))[2]
    assert np.nanmin(table(updated)) == 0
    assert table(updated)[-240:][sun[-240:] == 0, 0].max() < 1e-3


def test_updates_add_up_within_the_bounds_though_a_zone_reports_late():
    panel = zones_panel(14, total=False)
    panel.observed[-40:-20:3] = np.nan
    record, _, updated = replay(panel, sums={"total": list(SIZES)}, bounds=(0, 14_300))
    values = updated.values.reshape(-1, 4)
    assert_allclose(values[:, :3].sum(axis=1), values[:, 3])
    assert np.nanmax(table(updated)) == 14_300
    found = score(record, oracles=False).intraday
    assert found.rmse < 0.7 * found.day_ahead_rmse


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intraday": "2h"}, "not a duration"),
        ({"intraday": "PT45M"}, "whole number of slots"),
        ({"intraday": "PT0S"}, "from PT30M to P1D"),
        ({"intraday": 2}, "is text"),
        ({"intraday": "PT1H", "update": "slot"}, "update by round"),
    ],
)
def test_a_lead_that_cannot_be_replayed_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        loadmix.backtest([1, 2], [[1], [2]], **options)


def test_the_command_writes_and_scores_the_column_only_on_request(tmp_path):
    panel, output = drifting_panel(4), tmp_path / "out.csv"
    options = write_panel(tmp_path / "in.csv", panel), "--rule", "uniform", "--no-oracles"
    scores = json.loads(run(*options, "--intraday", "PT2H", "--json", "--output", output).stdout)
    written = pandas.read_csv(output)
    assert_allclose(written.intraday, replay(panel, "PT2H")[2].values)
    assert scores["intraday"]["mae"] == pytest.approx(abs(written.intraday - panel.observed).mean())
    assert "uniform, intraday" in run(*options, "--intraday", "PT2H").stdout
    assert "intraday" not in json.loads(run(*options, "--json").stdout)


@needs_shared
def test_on_french_load_two_hours_take_off_two_fifths_of_the_error():
    record = replay(shared_panel("data/france.csv"), "PT2H", "auto", PARIS)[0]
    found = score(record, oracles=False, splits=False).intraday
    assert found.rmse < 0.6 * found.day_ahead_rmse
    assert found.intervals.coverage == pytest.approx(0.9, abs=0.02)
