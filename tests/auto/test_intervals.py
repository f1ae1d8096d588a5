"""Prediction intervals on generated series."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.trials import interval_scores, run
from loadmix.domain.calendar import Calendar
from loadmix.domain.settings import DEFAULT_QUANTILES
from tests.support.panels import PARIS
from tests.support.weather import drifting, rows_of

RANDOM = np.random.default_rng


def with_errors(days, draw, calendar=PARIS):
    """One expert, whose errors are `draw(times)`."""
    panel = drifting(days, experts=1, calendar=calendar)
    return replace(panel, observed=panel.forecasts[:, 0] + draw(panel.times))


def gaussian(times):
    return RANDOM(1).normal(0, 500, len(times))


def covered(result, rows):
    low, *_, high = result.quantiles[rows].T
    return np.mean((low <= result.observed[rows]) & (result.observed[rows] <= high))


def test_quantiles_are_null_for_ten_days_and_then_given():
    issued = run(with_errors(11, gaussian), PARIS, "uniform", DEFAULT_QUANTILES).issued
    assert (
        np.isnan(issued[9].quantile_table()).all()
        and np.isfinite(issued[10].quantile_table()).all()
    )


@pytest.mark.parametrize("levels", [(0.8,), (0.01, 0.25, 0.99), tuple(np.arange(1, 100) / 100)])
def test_any_levels_find_the_true_quantiles_and_never_cross(levels):
    result = run(with_errors(200, gaussian), PARIS, "uniform", levels)
    offsets = (result.quantiles - result.values[:, None])[48 * 10 :]
    assert (np.diff(offsets) >= 0).all()
    np.testing.assert_allclose(
        offsets[-48 * 50 :].mean(axis=0), norm.ppf(levels) * 500, rtol=0.1, atol=30
    )


@pytest.mark.parametrize("resolution", [300, 3600, 86_400])
def test_biased_and_skewed_errors_are_covered_at_any_resolution(resolution):
    calendar, days = Calendar("UTC", resolution), {300: 200, 3600: 300, 86_400: 900}[resolution]
    panel = with_errors(days, lambda t: RANDOM(2).gamma(3, 300, len(t)) + 2000, calendar)
    result = run(panel, calendar, "uniform", DEFAULT_QUANTILES)
    below = (result.observed[:, None] < result.quantiles)[len(panel.times) // 2 :].mean(axis=0)
    np.testing.assert_allclose(below, DEFAULT_QUANTILES, atol=0.04)


def test_each_horizon_gets_its_own_width():
    scores = run(drifting(days=120), PARIS, "auto", DEFAULT_QUANTILES)
    width = np.ptp(scores.issued[-1].quantile_table(), axis=1)
    assert width[0] < 0.45 * width[-1]
    assert min(interval_scores(scores).by_hour()) > 0.82


@pytest.mark.parametrize("factor", [5, 0.2])
def test_the_width_follows_a_lasting_change_in_the_errors(factor):
    panel = with_errors(190, lambda t: gaussian(t) * np.where(t > t[48 * 150], factor, 1))
    result = run(panel, PARIS, "uniform", DEFAULT_QUANTILES)
    rows = rows_of(panel, 170, 190)
    width = np.ptp(result.quantiles[rows], axis=1).mean() / (2 * 1.645 * 500 * factor)
    assert 0.75 < width < 1.7 and covered(result, rows) > 0.8


def test_one_absurd_day_does_not_widen_the_intervals_for_long():
    panel = with_errors(80, gaussian)
    panel.observed[rows_of(panel, 50)] *= 1000
    last = run(panel, PARIS, "uniform", DEFAULT_QUANTILES).issued[-1]
    assert np.ptp(last.quantile_table(), axis=1).mean() < 2 * (2 * 1.645 * 500)


def test_intervals_hold_when_observations_come_days_late_or_never():
    calendar = replace(PARIS, observation_delay=5 * 86_400 + 3600)
    panel = with_errors(120, gaussian)
    truth = panel.observed.copy()
    panel.observed[RANDOM(3).random(len(truth)) < 0.3] = np.nan
    result = run(panel, calendar, "uniform", DEFAULT_QUANTILES)._replace(observed=truth)
    assert covered(result, slice(48 * 50, None)) == pytest.approx(0.9, abs=0.025)


def test_a_perfect_forecast_has_an_interval_of_no_width():
    last = run(with_errors(12, np.zeros_like), PARIS, "auto", DEFAULT_QUANTILES).issued[-1]
    np.testing.assert_allclose(
        last.quantile_table(), last.values[:, None].repeat(3, axis=1), rtol=1e-12
    )
