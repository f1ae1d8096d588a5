"""What the correction learns from, besides the latest errors."""

from dataclasses import replace

import numpy as np

from benchmarks.trials import rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest, with_builtins
from loadmix.rules.core.holidays import is_holiday
from tests.auto.test_rule import PLAIN, ratio
from tests.support.panels import PARIS
from tests.support.weather import codes, drifting, rows_of


def test_a_forecast_that_comes_an_hour_late_is_corrected_from_its_ramp():
    panel = drifting(days=40, experts=1, hours=0.01)
    swings = np.repeat(np.random.default_rng(0).normal(0, 1, 41), 48)[: len(panel.times)]
    wave = 5000 * swings * np.sin(np.arange(len(swings)) / 12 * np.pi)
    panel.observed[:] += wave
    panel.forecasts[:, 0] = np.roll(panel.forecasts[:, 0] + wave, 2)
    assert ratio(panel, rows=slice(-48 * 10, None)) < 0.75


def test_a_covariate_that_explains_the_error_is_used_at_each_site_despite_holes():
    north, random = drifting(days=50), np.random.default_rng(0)
    heat = random.normal(15, 4, (51, 2))[np.arange(len(north.times)) // 48]
    observed = (north.observed[:, None] + (heat - 15) * [300, -300]).ravel()
    sites = Panel(
        north.times, observed, north.experts, north.forecasts.repeat(2, 0), sites=("n", "s")
    )
    heat[:200] = heat[700:800] = np.nan
    told = replace(sites, covariates={"heat": heat.ravel(), "still": np.ones(heat.size)})
    with_it, without = (rmse(run(each, PARIS).errors[-96 * 15 :]) for each in (told, sites))
    assert with_it < 0.8 * without


def test_the_holidays_of_the_country_are_learned():
    calendar = Calendar("Europe/Paris", 3600, 0)
    panel = drifting(days=130, experts=1, calendar=calendar)
    holiday = is_holiday("FR", run(panel, calendar, PLAIN).local // 86_400)
    panel.observed[holiday] *= 0.93
    told, untold = (
        run_backtest(panel, Setup(calendar, (), country=country), ["auto"]).rules["auto"].values
        for country in ("FR", None)
    )
    last = np.flatnonzero(holiday)[-48:]
    assert rmse((told - panel.observed)[last]) < 0.8 * rmse((untold - panel.observed)[last])


def test_a_built_in_expert_has_weight_only_where_all_others_sleep_and_is_not_corrected_there():
    panel = drifting(days=12, experts=1)
    panel.forecasts[:] += 3000
    panel.forecasts[-10:] = np.nan
    last = run(with_builtins(panel, Setup(PARIS), ["yesterday"]), PARIS).issued[-1]
    assert last.weights_of(("builtin.yesterday",))[:, 0].tolist() == [0] * 38 + [1] * 10
    assert last.correction[:38].mean() < -1500 and not last.correction[38:].any()


def test_one_wild_observation_barely_moves_the_next_days_even_unguarded():
    panel = drifting(days=30)
    panel.observed[rows_of(panel, 25).stop - 1] *= 1000
    assert np.abs(run(panel, PARIS, "auto:guard=false").errors[rows_of(panel, 26, 30)]).max() < 9000


def test_a_covariate_that_has_stopped_gives_its_place_to_a_new_one():
    panel, random = drifting(days=30, experts=1), np.random.default_rng(0)
    early = np.arange(len(panel.times)) < 48 * 4
    heat = random.normal(0, 1, len(early))
    panel.observed[:] += 1500 * heat
    covariates = {f"old{j}": np.where(early, random.random(len(early)), np.nan) for j in range(16)}
    covariates["heat"] = np.where(early, np.nan, heat)
    told, untold = run(replace(panel, covariates=covariates), PARIS), run(panel, PARIS)
    ignored = ["covariate_ignored" in codes(each) for each in told.issued]
    assert ignored[5] and not any(ignored[8:])
    assert rmse(told.errors[-48 * 8 :]) < 0.8 * rmse(untold.errors[-48 * 8 :])
