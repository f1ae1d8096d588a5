"""The passes over a whole panel give what the engine gives when it is turned slot by slot."""

from dataclasses import replace

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation import backtest
from loadmix.evaluation.backtest import run_backtest
from tests.support.panels import PARIS, make_panel

FOUR_HOURS = Calendar("Europe/Paris", 4 * 3600)
RULES = [
    "mlpol",
    "mlpol:alpha=auto,window=3",
    "boa:discount=0.8",
    "mlprod:loss=percentage,per_slot=true",
    "ewa",
    "ewa:eta=theory,loss=pinball,tau=0.8,prior=[e1:3,absent:2]",
    "ewa:gradient=false,discount=0.9",
    "fixed_share",
    "fixed_share:sleepers=keep,eta=[1e-7,1e-6],loss=absolute",
]


def untidy(days=24, sites=(), calendar=FOUR_HOURS):
    """Sleepers, a latecomer, confidences, silent slots, missing slots and rounds, wild values."""
    random, width = np.random.default_rng(1), max(len(sites), 1)
    panel = make_panel(days, calendar=calendar)
    slots = len(panel.times)
    kept = random.random(slots) > 0.05
    kept[:2] = kept[slots // 2 : slots // 2 + 4 * calendar.slots_per_day] = False
    observed, forecasts = (a[kept].repeat(width, axis=0) for a in (panel.observed, panel.forecasts))
    forecasts *= random.normal(1, 0.004, forecasts.shape)
    forecasts[: 3 * width] = observed[: 3 * width, None]
    forecasts[: len(forecasts) // 3, 2] = np.nan
    forecasts[random.random(forecasts.shape) < 0.02] *= 3
    forecasts[random.random(len(observed)) < 0.08] = np.nan
    observed[random.random(len(observed)) < 0.08] = np.nan
    observed[-20 * width], observed[-30 * width] = -5.0, 0.0
    return replace(
        panel,
        times=panel.times[kept],
        observed=observed,
        experts=("e3", "e1", "e0", "e2"),
        forecasts=forecasts,
        confidence=random.choice([0, 0.5, 1, 1, 1], forecasts.shape),
        sites=sites,
    )


def both_ways(monkeypatch, panel, setup, rule):
    with monkeypatch.context() as patch:
        patch.setattr(Learner, "replay", None)
        quick = run_backtest(panel, setup, [rule], "slot")
    with monkeypatch.context() as patch:
        patch.setattr(backtest, "_short_cut", lambda *_: None)
        general = run_backtest(panel, setup, [rule], "slot")
    np.testing.assert_array_equal(quick.flagged, general.flagged)
    quick, general = quick.rules[rule], general.rules[rule]
    for name in ("values", "weights"):
        np.testing.assert_allclose(getattr(quick, name), getattr(general, name), 1e-12)
    np.testing.assert_allclose(quick.corrections(), general.corrections(), 1e-12)
    np.testing.assert_allclose(quick.quantile_table(), general.quantile_table(), 1e-12)
    assert (quick.correction is None) == (general.correction is None)
    assert (quick.experts, quick.parameters) == (general.experts, general.parameters)
    assert set(quick.notes) == set(general.notes)
    return quick


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("sites", "delay", "bounds"),
    [
        ((), 0, (None, None)),
        ((), 2 * DAY + 3600, (None, 57_000.0)),
        (("a", "b"), 0, (43_000.0, 70_000.0)),
        (("a", "b"), 3600, (None, None)),
    ],
)
def test_an_untidy_panel_gets_the_same_forecasts_both_ways(monkeypatch, rule, sites, delay, bounds):
    setup = Setup(replace(FOUR_HOURS, observation_delay=delay), bounds=bounds)
    found = both_ways(monkeypatch, untidy(sites=sites), setup, rule)
    assert np.isfinite(found.quantile_table()).any() and found.corrections().any()


@pytest.mark.parametrize("rule", ["ewa", "fixed_share", "specialist", "ogd", "ftrl:window=4"])
def test_a_grid_grows_at_the_same_slots_both_ways(monkeypatch, rule):
    monkeypatch.setattr("loadmix.rules.core.every_slot._STRETCH", 50)
    panel, setup = make_panel(9), Setup(PARIS, quantiles=())
    first = run_backtest(replace(panel, observed=panel.observed * np.nan), setup, [rule], "slot")
    grown = both_ways(monkeypatch, panel, setup, rule).parameters["grid"]["eta"]
    assert len(grown) > max(len(first.rules[rule].parameters.get("grid", {}).get("eta", ())), 5)


def test_daily_data_with_missing_days_and_a_delay_gets_the_same_forecasts(monkeypatch):
    daily = Calendar("Europe/Paris", DAY, observation_delay=5 * DAY)
    both_ways(monkeypatch, untidy(120, calendar=daily), Setup(daily), "ewa:discount=0.95")


@pytest.mark.parametrize("rule", ["boa:window=2", "ewa:discount=0.9"])
@pytest.mark.parametrize("delay", [0, 30 * DAY])
def test_panels_with_next_to_nothing_get_the_same_forecasts(monkeypatch, rule, delay):
    calendar = replace(FOUR_HOURS, observation_delay=delay)
    panel = make_panel(3, calendar=calendar)
    observed, forecasts = panel.observed, panel.forecasts
    for change in (
        {"times": panel.times[:1], "observed": observed[:1], "forecasts": forecasts[:1]},
        {"observed": observed * np.nan},
        {"forecasts": forecasts * np.nan},
        {"experts": ("e0",), "forecasts": forecasts[:, :1].copy()},
        {"observed": observed * 0, "forecasts": forecasts * 0},
    ):
        both_ways(monkeypatch, replace(panel, **change), Setup(calendar), rule)


def test_sums_still_add_up():
    setup = Setup(FOUR_HOURS, sites=("a", "b"), sums={"total": ["a", "b"]})
    panel = make_panel(4, calendar=FOUR_HOURS)
    scale = np.tile([1.0, 2.0, 3.1], len(panel.times))
    observed, forecasts = panel.observed.repeat(3), panel.forecasts.repeat(3, axis=0)
    panel = replace(
        panel, observed=observed * scale, forecasts=forecasts * scale[:, None], sites=setup.sites
    )
    a, b, total = (
        run_backtest(panel, setup, ["mlpol"], "slot").rules["mlpol"].values.reshape(-1, 3).T
    )
    np.testing.assert_allclose(a + b, total)


def test_a_guard_still_sets_a_broken_forecast_aside():
    panel, rule = make_panel(10, asleep=0), "ewa:eta=1e-12,guard=true"
    panel.forecasts[-5, 1] *= 1000
    weights = run_backtest(panel, Setup(PARIS), [rule], "slot").rules[rule].weights
    assert weights[-5, 1] == 0 < weights[-6, 1]


def test_times_off_the_grid_are_refused_as_they_are_round_by_round():
    panel = make_panel(2)
    with pytest.raises(InvalidInput, match="off the PT30M grid"):
        run_backtest(replace(panel, times=panel.times + 60), Setup(PARIS), ["mlpol"], "slot")
