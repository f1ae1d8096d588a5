from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.panel import Panel
from loadmix.engine.builtin_experts.catalogue import (
    build_builtin,
)
from loadmix.engine.builtin_experts.forest import ForecasterOptions, ForestForecaster
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.backtest import with_builtins
from tests.support.context import COARSE, DAILY, forecasts_of, restarted_daily, rmse, weather_panel
from tests.support.panels import PARIS, make_panel

WINTER = date(2021, 1, 4)


def column(panel, calendar, name):
    return with_builtins(panel, Setup(calendar), [name]).forecasts[:, -1]


def forecaster(panel, calendar=COARSE, country=None, **options):
    setup = Setup(calendar, quantiles=(), sites=panel.sites, country=country)
    rule = ForestForecaster(ForecasterOptions(trees=8, **options), setup.frame)
    return forecasts_of(rule, panel, setup)


@pytest.mark.parametrize(("name", "slots"), [("yesterday", 48), ("last_week", 336)])
def test_a_simple_expert_repeats_the_past_and_sleeps_until_it_has_one(name, slots):
    panel = make_panel(days=10, first=WINTER)
    values = column(panel, PARIS, name)
    assert np.isnan(values[:slots]).all()
    assert np.array_equal(values[slots:], panel.observed[:-slots])


def test_yesterday_goes_a_day_further_back_for_slots_after_the_issue_time():
    calendar = Calendar.parse("UTC", "PT1H", lead_time="PT12H")
    panel = make_panel(days=5, calendar=calendar)
    values, load = (
        column(panel, calendar, "yesterday").reshape(5, 24),
        panel.observed.reshape(5, 24),
    )
    assert np.array_equal(values[4], np.concatenate([load[3, :12], load[2, 12:]]))


def test_last_week_keeps_the_day_of_the_week_under_a_long_delay():
    calendar = Calendar.parse("UTC", "P1D", "00:00", observation_delay="P20D")
    panel = make_panel(days=40, calendar=calendar)
    assert np.array_equal(column(panel, calendar, "last_week")[21:], panel.observed[:-21])


def test_yesterday_follows_the_wall_clock_when_it_changes():
    panel = make_panel(days=10)
    clock = np.array([PARIS.moment(at).hour * 60.0 + PARIS.moment(at).minute for at in panel.times])
    values = column(replace(panel, observed=clock), PARIS, "yesterday")[48:]
    skipped = np.isnan(values)
    assert clock[48:][skipped].tolist() == [120, 150]
    assert np.array_equal(values[~skipped], clock[48:][~skipped])


def test_columns_line_up_with_a_panel_that_has_gaps_sites_and_confidence():
    times = np.array([0, 1, 3, 4]) * 86_400 + 18_000 * 86_400
    panel = Panel(
        times, np.arange(8.0), ("a",), np.ones((8, 1)), {}, np.full((8, 1), 0.5), ("n", "s")
    )
    wider = with_builtins(panel, Setup(DAILY), ["yesterday", "yesterday"])
    assert wider.experts == ("a", "builtin.yesterday")
    nan = np.nan
    np.testing.assert_array_equal(wider.forecasts[:, 1], [nan, nan, 0, 1, nan, nan, 4, 5])
    assert wider.confidence.tolist() == [[0.5, 1.0]] * 8


def test_an_unknown_or_repeated_built_in_expert_is_refused():
    panel = make_panel(days=2)
    with pytest.raises(InvalidInput, match="Choose from: yesterday, last_week, forest"):
        with_builtins(panel, Setup(PARIS), ["tomorrow"])
    with pytest.raises(InvalidInput, match="already has a column"):
        with_builtins(
            replace(panel, experts=("a", "b", "c", builtin_name("forest"))), Setup(PARIS), BUILTINS
        )


@pytest.mark.parametrize("name", BUILTINS)
def test_running_day_by_day_beside_other_experts_gives_the_panels_column(name):
    panel = weather_panel(days=14)
    panel.observed[32:44] = np.nan
    setup = Setup(COARSE, quantiles=())
    daily = restarted_daily(lambda: build_builtin(name, setup.frame), panel, setup)
    assert np.isfinite(daily[-8:]).any()
    np.testing.assert_array_equal(daily, column(panel, COARSE, name))


def test_the_forest_forecaster_cannot_see_its_future():
    panel = weather_panel(days=20)
    altered = replace(panel, observed=np.where(np.arange(160) < 120, panel.observed, 1.0))
    honest, blind = forecaster(panel), forecaster(altered)
    np.testing.assert_array_equal(honest[:128], blind[:128])
    assert np.isnan(honest[:64]).all() and np.isfinite(honest[64:]).all()
    assert (honest[128:] != blind[128:]).all()


def test_the_linear_model_and_a_temperature_each_improve_the_forest_forecaster():
    panel = weather_panel(days=100)
    full = rmse(forecaster(panel), panel, 400)
    assert full < 0.8 * rmse(forecaster(panel, linear=False), panel, 400)
    assert full < 0.6 * rmse(forecaster(replace(panel, covariates={})), panel, 400)
    assert full < 0.3 * rmse(column(panel, COARSE, "yesterday"), panel, 400)


def test_the_bias_correction_moves_towards_the_least_squares_factor_of_past_forecasts():
    panel = weather_panel(days=10)
    raw, corrected = forecaster(panel, debias=False), forecaster(panel)
    first = slice(64, 72)
    factor = panel.observed[first] @ raw[first] / (raw[first] @ raw[first])
    assert factor != pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(corrected[72:], (1 + (factor - 1) / 101) * raw[72:], rtol=1e-9)


def test_the_forest_forecaster_expects_less_load_on_a_public_holiday():
    panel = weather_panel(days=200, calendar=DAILY)
    bastille = (date(2021, 7, 14) - WINTER).days
    known, unknown = (forecaster(panel, DAILY, code)[bastille] for code in ("FR", None))
    assert unknown - known > 2000  # its only holidays so far had a working day's load


def test_the_forest_forecaster_follows_the_unit_and_each_sites_size():
    panel = weather_panel(days=16)
    np.testing.assert_allclose(
        forecaster(replace(panel, observed=panel.observed / 1000)) * 1000, forecaster(panel)
    )
    loads = np.outer(panel.observed, [1, 1e-3]).ravel()
    both = forecaster(Panel(panel.times, loads, (), np.empty((256, 0)), sites=("big", "small")))
    np.testing.assert_allclose(both[129::2] * 1000, both[128::2], rtol=0.02)


@pytest.mark.parametrize("load", [0.0, -5.0])
def test_a_constant_load_is_never_forecast_wrong(load):
    panel = weather_panel(days=12)
    values = forecaster(replace(panel, observed=np.full(96, load)))
    np.testing.assert_allclose(values[-8:], load or np.nan)


def test_one_broken_reading_does_not_spoil_the_forest_forecaster():
    panel = weather_panel(days=25)
    broken = replace(panel, observed=np.where(np.arange(200) == 100, 1e12, panel.observed))
    assert rmse(forecaster(broken), panel, 112) < 1.2 * rmse(forecaster(panel), panel, 112)
