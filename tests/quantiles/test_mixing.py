"""Experts' quantiles through the engine, on generated series."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks import wind
from benchmarks.quantiles import ELIA, REFERENCES, compare, elia
from loadmix.domain.calendar import Calendar
from loadmix.domain.expert_quantiles import OWN_INTERVALS
from loadmix.domain.panel import Panel
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.engine.snapshot import load, save
from loadmix.evaluation.backtest import run_backtest
from loadmix.rules.catalogue import parse_spec
from tests.support.panels import needs_shared

HOURLY = Calendar("UTC", 3600, 0)
LEVELS = (0.1, 0.5, 0.9)
LAST_DAY, LAST_MONTH = slice(-24, None), slice(-24 * 30, None)


def series(days, seed=0, sites=(), **vendors):
    """Errors whose size changes by the day. A vendor is, by level, a factor on the true width."""
    random, rows = np.random.default_rng(seed), 24 * max(len(sites), 1)
    middle = 1000 + random.normal(0, 100, days * rows)
    spread = random.choice([10.0, 40.0], days).repeat(rows)
    quantiles = {
        (name, level): middle + factor * spread * norm.ppf(level)
        for name, factors in vendors.items()
        for level, factor in factors.items()
    }
    times, observed = 1_600_041_600 + 3600 * np.arange(days * 24), random.normal(middle, spread)
    forecasts = np.column_stack([middle] * len(vendors))
    return Panel(times, observed, tuple(vendors), forecasts, {}, None, sites, quantiles)


def right(factor=1.0):
    return {0.1: factor, 0.9: factor}


def issue(panel, rule="uniform", levels=LEVELS, update="round", **settings):
    return run_backtest(panel, Setup(HOURLY, levels, **settings), [rule], update).rules[rule]


def without(panel, expert, rows):
    quantiles = {key: values.copy() for key, values in panel.expert_quantiles.items()}
    for key in quantiles:
        if key[0] == expert:
            quantiles[key][rows] = np.nan
    return replace(panel, expert_quantiles=quantiles)


def below(panel, issued, rows=LAST_MONTH):
    return (panel.observed[:, None] < issued.quantile_table())[rows].mean(axis=0)


def codes(issued):
    return {note.code for note in issued.notes}


def test_the_first_round_has_a_lone_experts_quantiles():
    panel = series(1, vendor=right())
    issued = issue(panel)
    for level in (0.1, 0.9):
        np.testing.assert_allclose(issued.quantiles[level], panel.expert_quantiles["vendor", level])
        assert (issued.quantile_weights["vendor", level] == 1).all()


def test_weights_sum_to_one_and_go_to_the_vendor_that_knows_the_width():
    issued = issue(series(60, good=right(), wide=right(4)))
    shares = {name: issued.quantile_weights[name, 0.9] for name in ("good", "wide", OWN_INTERVALS)}
    np.testing.assert_allclose(sum(shares.values()), 1)
    assert shares["good"][-1] > 0.7 and shares["wide"][-1] < 0.05


def test_each_level_has_its_own_weights():
    weights = issue(series(90, low={0.1: 1, 0.9: 4}, high={0.1: 4, 0.9: 1})).quantile_weights
    assert weights["low", 0.1][-1] > 10 * weights["high", 0.1][-1]
    assert weights["high", 0.9][-1] > 10 * weights["low", 0.9][-1]


def test_a_vendor_whose_widths_go_wrong_loses_its_share_within_weeks():
    panel, later = series(125, a=right(), b=right(2.5)), slice(24 * 100, None)
    for level in (0.1, 0.9):
        sent = panel.expert_quantiles["a", level]
        sent[later] += 3 * (sent - panel.forecasts[:, 0])[later]
    share = issue(panel).quantile_weights["a", 0.9]
    assert share[later.start] > 0.8 and share[-1] < 0.25


def test_our_own_intervals_take_over_from_a_vendor_that_knows_nothing():
    panel = series(60, vendor=right(0))
    issued = issue(panel)
    assert issued.quantile_weights[OWN_INTERVALS, 0.9][-1] > 0.9
    np.testing.assert_allclose(below(panel, issued), LEVELS, atol=0.06)


@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_a_vendor_that_is_too_sure_or_too_unsure_is_calibrated(factor):
    panel = series(100, vendor=right(factor))
    np.testing.assert_allclose(below(panel, issue(panel)), LEVELS, atol=0.05)


def test_levels_may_differ_between_experts_and_from_the_series():
    panel, levels = series(70, a={0.25: 1, 0.75: 1}, b=right(), c={0.8: 1}), (0.05, 0.4, 0.95)
    issued = issue(panel, levels=levels)
    np.testing.assert_allclose(below(panel, issued), levels, atol=0.04)
    assert issued.quantile_weights["c", 0.95].all() and not issued.quantile_weights["c", 0.05].any()


def test_many_levels_never_cross():
    panel = series(25, a={0.1: 0.2, 0.9: 3}, b={0.3: 3, 0.6: 0.1})
    assert (
        np.diff(issue(panel, levels=tuple(np.arange(1, 100) / 100)).quantile_table()) >= 0
    ).all()


def test_a_slot_with_no_experts_quantiles_has_our_own_intervals():
    panel, rows = series(15, vendor=right()), slice(-6, None)
    issued, own = issue(without(panel, "vendor", rows)), issue(replace(panel, expert_quantiles={}))
    np.testing.assert_array_equal(issued.quantile_table()[rows], own.quantile_table()[rows])
    np.testing.assert_array_equal(issued.values, own.values)
    assert (issued.quantile_weights[OWN_INTERVALS, 0.1][rows] == 1).all()
    assert not own.quantile_weights


@pytest.mark.parametrize("cause", ["null", "confidence", "bound", "guard"])
def test_an_expert_that_sleeps_gives_no_quantiles(cause):
    panel, rows = series(14, a=right(), b=right(2), c=right()), slice(-12, None)
    panel = replace(panel, confidence=np.ones(panel.forecasts.shape))
    if cause == "confidence":
        panel.confidence[rows, 1] = 0
    else:
        panel.forecasts[rows, 1] *= np.nan if cause == "null" else 1000
    settings = {"bounds": (0, 5000)} if cause == "bound" else {"rule": "uniform:guard=true"}
    issued, unsent = issue(panel, **settings), issue(without(panel, "b", rows), **settings)
    assert not issued.quantile_weights["b", 0.9][rows].any()
    np.testing.assert_array_equal(issued.quantile_table(), unsent.quantile_table())


def test_swapped_quantiles_are_put_in_order_with_a_warning():
    swapped, plain = issue(series(3, vendor=right(-1))), issue(series(3, vendor=right()))
    np.testing.assert_allclose(swapped.quantile_table(), plain.quantile_table())
    assert codes(swapped) == {"quantiles_crossed"} and not plain.notes


@pytest.mark.parametrize(
    ("days", "factors"),
    [(1, (1000, 1000)), (1, (0.5, 0.5)), (1, (1, 100)), (14, (1, 2)), (14, (0, 1))],
    ids=["in kW", "halved", "a wild P90", "a doubled P90", "zero for a missing P10"],
)
def test_quantiles_that_cannot_go_with_the_values_are_left_out_with_a_warning(days, factors):
    panel = series(days, a=right(), b=right())
    for level, factor in zip((0.1, 0.9), factors, strict=True):
        panel.expert_quantiles["b", level][LAST_DAY] *= factor
    issued, unsent = issue(panel), issue(without(panel, "b", LAST_DAY))
    assert codes(issued) == {"quantiles_suspect"} and "'b'" in issued.notes[0].detail
    np.testing.assert_allclose(issued.quantile_table(), unsent.quantile_table())


def test_one_absurd_day_of_observations_does_not_undo_the_weights():
    panel = series(60, good=right(), wide=right(4))
    panel.observed[24 * 40 : 24 * 41] *= 1000
    issued = issue(panel)
    assert issued.quantile_weights["wide", 0.9][-1] < 0.1
    assert np.ptp(issued.quantile_table()[LAST_DAY], axis=1).max() < 250


def test_quantiles_stay_within_the_bounds():
    panel = series(14, vendor=right(3))
    table = issue(panel, bounds=(900, 1100)).quantile_table()
    assert np.nanmin(table) == 900 and np.nanmax(table) == 1100


def test_a_quantity_is_not_taken_below_zero_until_something_is():
    panel = series(1, vendor=right())
    low = panel.expert_quantiles["vendor", 0.1]
    low[:], low[0] = 1.0, -1.0
    lowest = issue(panel, levels=(0.01,)).quantiles[0.01]
    assert lowest[0] < -1 and not lowest[1:].any()


def test_the_unit_plays_no_part():
    panel = series(20, a=right(), b=right(2))
    quantiles = {key: values * 1024 for key, values in panel.expert_quantiles.items()}
    scaled = replace(panel, observed=panel.observed * 1024, forecasts=panel.forecasts * 1024)
    large = issue(replace(scaled, expert_quantiles=quantiles)).quantile_table()
    np.testing.assert_allclose(large / 1024, issue(panel).quantile_table(), rtol=1e-9)


def test_each_site_learns_whose_quantiles_to_trust():
    panel = series(40, sites=("north", "south"), a=right(), b=right(4))
    for level in (0.1, 0.9):
        a, b = (panel.expert_quantiles[name, level][1::2] for name in "ab")
        a[:], b[:] = b.copy(), a.copy()
    north, south = issue(panel).quantile_weights["a", 0.9][-2:]
    assert north > 0.6 and south < 0.1


@pytest.mark.parametrize("update", ["round", "slot"])
def test_later_observations_change_no_earlier_quantile(update):
    panel = series(4, a=right(), b=right(2))
    before = issue(panel, "mlpol", update=update).quantile_table()
    panel.observed[48:] += 300
    after = issue(panel, "mlpol", update=update).quantile_table()
    known = 72 if update == "round" else 49
    np.testing.assert_array_equal(after[:known], before[:known])
    assert (after[known:] != before[known:]).any()


def test_a_learner_saved_and_restored_every_day_goes_on_identically():
    setup = Setup(replace(HOURLY, observation_delay=30 * 3600), LEVELS, sites=("x", "y"))
    panel = series(16, sites=setup.sites, a=right(), b=right(2))
    panel = without(without(panel, "a", slice(48 * 2)), "b", slice(48 * 6))
    days = {day.round.date: day for day in panel.days(setup.calendar)}

    def fresh():
        return Learner(parse_spec("mlpol").build(setup.frame), setup)

    learner = fresh()
    for day, expected in fresh().replay(days.values()):
        ((_, issued),) = learner.replay([day])
        np.testing.assert_array_equal(issued.quantile_table(), expected.quantile_table())
        arrays = {name: array.copy() for name, array in save(learner).items()}
        assert any("mix" in name for name in arrays) == (day.round.start >= panel.times[48])
        learner = load(fresh(), arrays, days.__getitem__)


def test_a_first_month_of_wind_beats_flawed_vendors_and_the_medians_alone():
    months = [compare(wind.wind(30, seed, True), wind.CALENDAR, "best") for seed in range(4)]
    theirs, alone, mixed, *_, covered = np.mean(months, axis=0)
    assert mixed < min(theirs, alone) and 0.72 < covered < 0.86


@needs_shared
@pytest.mark.parametrize("name", REFERENCES)
def test_the_mix_beats_elias_quantiles_and_our_intervals_alone(name):
    theirs, alone, mixed, *_, covered = compare(elia(name), ELIA, REFERENCES[name])
    assert mixed < min(0.98 * theirs, 1.002 * alone) and 0.77 < covered < 0.83
