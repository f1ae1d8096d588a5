"""The default rule on generated series."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.trials import part, rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.engine.snapshot import save
from loadmix.rules.auto import sources
from tests.support.panels import PARIS, make_panel
from tests.support.weather import codes, drifting, rows_of, solar

PLAIN = "auto:correct=false"


def joined(result, name):
    return np.concatenate([getattr(each, name) for each in result.issued])


def ratio(panel, calendar=PARIS, rows=slice(None), **settings):
    """The error with the correction, over the error without."""
    errors = [run(panel, calendar, rule, **settings).errors[rows] for rule in ("auto", PLAIN)]
    return rmse(errors[0]) / rmse(errors[1])


@pytest.mark.parametrize("options", ["", ":hourly=false", ":forget=false", ":deviations=false"])
def test_a_value_is_the_weighted_forecasts_plus_the_correction(options):
    panel = make_panel(days=12)
    result = run(panel, PARIS, "auto" + options)
    weights, correction = joined(result, "weights"), joined(result, "correction")
    mix = sum(weights[:, j] * np.nan_to_num(panel.forecasts[:, j]) for j in range(4))
    np.testing.assert_allclose(result.values, mix + correction, rtol=1e-15)
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-14)
    assert weights.min() == 0 and np.abs(correction).max() > 10


@pytest.mark.parametrize("hours", [0, 12, 30])
def test_nothing_issued_depends_on_an_observation_after_its_cutoff(hours):
    calendar = replace(PARIS, observation_delay=hours * 3600)
    panel = drifting(days=20)
    cutoff = list(panel.days(calendar))[16].round.cutoff
    future = panel.times >= cutoff
    altered = replace(panel, observed=np.where(future, panel.observed * 1.1, panel.observed))
    one, other = (run(p, calendar, levels=DEFAULT_QUANTILES).issued for p in (panel, altered))
    for first, second in zip(one[:17], other, strict=False):
        for name in ("values", "weights", "correction"):
            np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
        np.testing.assert_array_equal(first.quantile_table(), second.quantile_table())
    assert (getattr(one[17], name) != getattr(other[17], name)).any()
    assert np.isfinite(one[16].quantile_table()).all()


@pytest.mark.parametrize("resolution", [300, 1800, 3600])
def test_a_lasting_error_is_corrected_nearly_as_well_as_theory_allows(resolution):
    calendar = Calendar("Europe/Paris", resolution)
    panel, plain = drifting(days=60, seed=1, calendar=calendar), []
    for day, issued in zip(panel.days(calendar), run(panel, calendar, PLAIN).issued, strict=True):
        plain.append(day.observed - issued.values)
    fading = np.exp(-np.arange(1, 400) * resolution / (12 * 3600))
    ideal = [today - before[-1] * fading[: len(today)] for before, today in pairwise(plain)]
    errors = run(panel, calendar).errors[len(plain[0]) :]
    assert rmse(errors) < 1.06 * rmse(np.concatenate(ideal)) < rmse(np.concatenate(plain[1:]))


def test_the_correction_helps_from_the_second_day():
    panels = [drifting(days=3, seed=seed) for seed in range(20)]
    first_hours = [
        run(panel, PARIS, rule).errors[48:54] for rule in ("auto", PLAIN) for panel in panels
    ]
    assert rmse(np.array(first_hours[:20])) < 0.8 * rmse(np.array(first_hours[20:]))


@pytest.mark.parametrize("resolution", [1800, 86_400])
def test_a_correction_with_nothing_to_find_costs_little(resolution):
    calendar = Calendar("Europe/Paris", resolution)
    assert ratio(drifting(days=120, calendar=calendar, hours=0.01), calendar) < 1.02


def test_a_weekly_error_is_learned_even_two_days_ahead():
    calendar = replace(PARIS, lead_time=2 * 86_400)
    panel = drifting(days=90, calendar=calendar)
    panel.observed[panel.times // 86_400 % 7 == 3] -= 6000
    assert ratio(panel, calendar, rows=slice(-48 * 28, None)) < 0.6


@pytest.mark.parametrize(("late", "most"), [(1, 0.95), (6, 0.98), (24, 1.02), (48, 1.02)])
def test_late_observations_are_announced_and_do_no_harm(late, most):
    panel = drifting(days=50, seed=1)
    assert ratio(panel, late=late) < most
    (note,) = run(part(panel, slice(48 * 5)), PARIS, late=late).issued[-1].notes
    assert note.code == "correction_degraded"
    assert f"is {late / 2:g} h older" in note.detail
    assert ("leaves out" if late == 48 else "estimates") in note.detail


@pytest.mark.parametrize("settings", [{}, {"observation_delay": 4000}, {"lead_time": 86_400}])
def test_punctual_observations_raise_no_warning_when_the_clocks_change(settings):
    calendar = replace(PARIS, **settings)
    assert not any(e.notes for e in run(drifting(days=24, calendar=calendar), calendar).issued)


@pytest.mark.parametrize("skipped", [False, True])
def test_an_old_error_is_not_carried_over_an_outage(skipped):
    panel = drifting(days=45)
    panel.observed[rows_of(panel, 29)] += 5000
    outage, after = rows_of(panel, 30, 40), rows_of(panel, 40)
    kept = np.ones(len(panel.times), bool)
    kept[outage] = not skipped
    panel.observed[outage] = np.nan
    issued = run(part(panel, kept), PARIS).issued
    assert codes(issued[-5]) == ["correction_degraded"] and codes(issued[-4]) == []
    assert np.abs(issued[-5].correction).max() < 1000
    assert rmse(issued[-5].values - panel.observed[after]) < 2000


def test_a_step_that_the_experts_miss_is_absorbed_in_three_days_and_let_go_in_one():
    panel = drifting(days=45)
    panel.observed[rows_of(panel, 30, 40)] += 9000
    errors = run(panel, PARIS).errors
    assert rmse(errors[rows_of(panel, 33, 40)]) < 1500
    assert rmse(errors[rows_of(panel, 41, 45)]) < 2000


def test_sites_share_the_weights_and_each_has_its_own_correction():
    north = drifting(days=20)
    observed = np.stack([north.observed + 3000, north.observed - 3000], axis=1).ravel()
    forecasts = north.forecasts.repeat(2, axis=0)
    last = run(
        Panel(north.times, observed, north.experts, forecasts, sites=("n", "s")), PARIS
    ).issued[-1]
    np.testing.assert_array_equal(last.weights[::2], last.weights[1::2])
    assert np.mean(last.correction[::2] - last.correction[1::2]) == pytest.approx(6000, rel=0.2)


def test_confidence_multiplies_the_weight_and_a_trace_of_it_is_like_sleep():
    panel = drifting(days=10)

    def last_round(confidence):
        trust = np.ones(panel.forecasts.shape)
        trust[-48:, 0] = confidence
        return run(
            replace(panel, confidence=trust), PARIS, "auto:hourly=false,forget=false"
        ).issued[-1]

    odds = [each.weights[:, 0] / each.weights[:, 1] for each in map(last_round, (1, 0.25))]
    np.testing.assert_allclose(odds[1], odds[0] / 4)
    np.testing.assert_allclose(last_round(1e-12).values, last_round(0).values, rtol=1e-10)


def test_the_weights_follow_who_is_best_at_each_time_of_day():
    panel = drifting(days=30, experts=2)
    morning = panel.times % 86_400 < 43_200
    panel.forecasts[:] = panel.observed[:, None] + 2000 * np.stack([morning, ~morning], axis=1)
    weights = run(panel, PARIS).issued[-1].weights[:, 0]
    assert weights[~morning[-48:]].mean() > 0.65 > 0.35 > weights[morning[-48:]].mean()


def test_the_best_expert_is_dropped_within_two_weeks_of_turning_bad():
    panel = drifting(days=114)
    panel.forecasts[:, 0] = panel.observed + np.random.default_rng(0).normal(
        0, 300, len(panel.times)
    )
    panel.forecasts[rows_of(panel, 100, 114), 0] += 6000
    issued = run(panel, PARIS).issued
    assert issued[99].weights[:, 0].mean() > 0.7 and issued[-1].weights[:, 0].mean() < 0.2


def test_among_many_experts_a_good_latecomer_is_shortlisted_and_the_state_stays_small():
    panel = drifting(days=50, experts=200)
    panel.forecasts[:, -1] = panel.observed
    panel.forecasts[rows_of(panel, 0, 10), -1] = np.nan
    result = run(panel, PARIS)
    listed = result.learner.rule.sources.column
    assert len(set(listed)) == sources.MOST_EXPERTS and 199 in listed
    assert rmse(result.errors[-48 * 3 :]) < 300
    assert sum(array.nbytes for array in save(result.learner).values()) < 1_000_000


def test_the_state_of_24_experts_is_under_400_kb():
    learner = run(drifting(days=5, experts=24), PARIS, levels=DEFAULT_QUANTILES).learner
    assert sum(array.nbytes for array in save(learner).values()) < 400_000


def test_solar_stays_at_zero_by_night_and_is_never_negative():
    panel = solar()
    result = run(panel, PARIS, levels=DEFAULT_QUANTILES)
    assert not result.values[panel.observed == 0].any()
    assert result.values.min() == np.nanmin(result.quantiles) == 0
    assert np.abs(joined(result, "correction")).max() > 1


def test_rounding_does_not_take_a_mix_of_many_experts_below_zero():
    """Once below zero, by however little, a forecast's quantiles are no longer held at zero."""
    panel = solar()
    noise = np.random.default_rng(0).uniform(0, 300, (len(panel.times), 24))
    forecasts = np.tile(panel.forecasts, 24)[:, :24] + noise
    result = run(
        replace(panel, experts=tuple(map(str, range(24))), forecasts=forecasts),
        PARIS,
        levels=DEFAULT_QUANTILES,
    )
    assert result.values.min() == np.nanmin(result.quantiles) == 0


@pytest.mark.parametrize("factor", [1e-9, 1.5e10, -1.0])
def test_the_unit_and_the_sign_do_not_matter(factor):
    panel = drifting(days=14)
    scaled = replace(panel, observed=panel.observed * factor, forecasts=panel.forecasts * factor)
    one, other = (run(each, PARIS, levels=DEFAULT_QUANTILES) for each in (panel, scaled))
    np.testing.assert_allclose(other.values / factor, one.values, rtol=1e-7)
    np.testing.assert_allclose(np.sort(other.quantiles / factor), one.quantiles, rtol=1e-7)


@pytest.mark.parametrize("rule", ["auto", "auto:guard=false"])
@pytest.mark.parametrize("seed", range(4))
def test_values_that_leap_between_zero_and_1e15_stay_finite(rule, seed):
    panel, random = drifting(days=30), np.random.default_rng(seed)
    sizes = random.choice([0, 0, 1e-200, 1e-15, -1, 1.5e10], (31, 5))[
        np.arange(len(panel.times)) // 48
    ]
    panel.observed[:] *= sizes[:, 0]
    panel.forecasts[:] *= sizes[:, 1:]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        result = run(panel, PARIS, rule, DEFAULT_QUANTILES)
    assert np.abs(result.values[joined(result, "weights").any(axis=1)]).max() < 1e17
    assert not np.isinf(result.quantiles).any()


def test_a_new_expert_earns_its_weight_and_a_weak_one_loses_all_of_it():
    panel = drifting(days=25, experts=3)
    panel.forecasts[rows_of(panel, 0, 15), 1] = np.nan
    panel.forecasts[:, 2] += np.random.default_rng(0).normal(0, 5000, len(panel.times))
    weights = [each.weights.mean(axis=0) for each in run(panel, PARIS).issued]
    assert weights[15][1] < 0.05 < 0.2 < weights[-1][1] and weights[-1][2] < 0.01
