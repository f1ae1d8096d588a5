"""The backtest gives the engine's forecasts, on the panel's own rows and columns."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import score
from loadmix.evaluation.warning_summary import summarise_warnings
from tests.support.panels import PARIS, make_panel, needs_shared, play, shared_panel

BARE = Setup(PARIS, quantiles=())


def mix_of(panel, rule="mlpol", setup=BARE, **options):
    return run_backtest(panel, setup, [rule], **options).rules[rule]


def rows_of(panel, kept):
    return Panel(panel.times[kept], panel.observed[kept], panel.experts, panel.forecasts[kept])


def test_forecasts_and_quantiles_are_those_of_the_engine_across_a_clock_change():
    panel = make_panel(days=35)
    mix, issued = mix_of(panel, setup=Setup(PARIS)), play(panel, "mlpol")
    assert_array_equal(mix.values, np.concatenate([each.values for each in issued]))
    upper = np.concatenate([each.quantiles[0.95] for each in issued])
    assert_array_equal(mix.quantiles[0.95], upper)
    assert not np.isnan(upper[-1])


def test_weights_follow_the_columns_of_the_panel():
    panel = replace(make_panel(days=4), experts=("zeta", "alpha", "omega", "beta"))
    mix = mix_of(panel)
    assert_allclose(np.nansum(mix.weights * panel.forecasts, axis=1), mix.values)
    assert not mix.weights[np.isnan(panel.forecasts)].any()


@pytest.mark.parametrize("update", ["round", "slot"])
def test_missing_rows_are_the_same_as_blank_ones_and_raise_no_warning(update):
    panel = make_panel(days=6)
    kept = np.ones(len(panel.times), bool)
    kept[:10] = kept[60:70] = kept[96:150] = kept[-5:] = False
    blank = replace(
        panel,
        observed=np.where(kept, panel.observed, np.nan),
        forecasts=np.where(kept[:, None], panel.forecasts, np.nan),
    )
    gappy, whole = mix_of(rows_of(panel, kept), update=update), mix_of(blank, update=update)
    assert_array_equal(gappy.values, whole.values[kept])
    assert_array_equal(gappy.weights, whole.weights[kept])
    assert gappy.notes == () and gappy.correction is None


def test_by_slot_the_delay_holds_each_observation_back():
    times = make_panel(days=1).times[:6]
    panel = Panel(times, np.full(6, 10.0), ("good", "bad"), np.tile([10.0, 14.0], (6, 1)))
    late = Setup(replace(PARIS, observation_delay=3600), quantiles=())
    assert mix_of(panel, update="slot").values.tolist() == [12, 10, 10, 10, 10, 10]
    assert mix_of(panel, setup=late, update="slot").values.tolist() == [12, 12, 12, 10, 10, 10]
    assert mix_of(panel).values.tolist() == [12] * 6


def test_sites_keep_their_rows_when_a_round_is_partial():
    times = make_panel(days=2).times[40:60]
    forecasts = np.arange(80.0).reshape(40, 2)
    panel = Panel(times, np.zeros(40), ("a", "b"), forecasts, sites=("north", "south"))
    assert_array_equal(mix_of(panel, "uniform").values, forecasts.mean(axis=1))


def test_slots_with_nobody_awake_are_filled_or_left_empty_and_said_so():
    panel = make_panel(days=3)
    panel.forecasts[[5, 100, 101]] = np.nan
    mix = mix_of(panel)
    assert np.isnan(mix.values[5]) and np.isnan(mix.weights[5]).all()
    assert_array_equal(mix.values[100:102], panel.observed[52:54])
    assert_array_equal(mix.correction[99:102], [0, *panel.observed[52:54]])
    notes = dict(mix.notes)
    assert "2 slots from 2021-03-22T14:00:00+01:00" in notes["fallback_used"]
    assert "1 slot from 2021-03-20T14:30:00+01:00" in notes["no_awake_expert"]


def test_values_set_aside_reach_the_notes_even_in_the_last_round():
    panel = make_panel(days=2)
    panel.forecasts[3, 0] = panel.observed[-1] = -1.0
    notes = dict(mix_of(panel, setup=replace(BARE, bounds=(0.0, None))).notes)
    assert "'e0'" in notes["expert_suspect"]
    assert "1 slot from 2021-03-22T11:30:00+01:00" in notes["observation_suspect"]


def test_a_flagged_observation_is_counted_and_scored_like_a_missing_one():
    broken, blank = make_panel(days=2), make_panel(days=2)
    broken.observed[70], blank.observed[70] = 5e9, np.nan
    setup = replace(BARE, bounds=(0.0, 1e6))
    one, other = (score(run_backtest(each, setup, ["uniform"])) for each in (broken, blank))
    assert (one.flagged, one.pending, one.observed) == (1, other.pending - 1, other.observed)
    assert (one.rules, one.experts, one.oracles) == (other.rules, other.experts, other.oracles)


def test_the_summary_counts_repeats_and_names_a_rule_only_if_it_is_alone():
    panel, shared = make_panel(days=1), Note("fallback_used", "Filled.")
    many = [Note("expert_suspect", f"Day {day}.") for day in range(10)]
    mixes = {"a": Forecast(panel.observed, notes=(shared, *many))}
    mixes["b"] = Forecast(panel.observed, notes=(shared,))
    details = [note.detail for note in summarise_warnings(Record(PARIS, panel, mixes))]
    assert details == [
        "Filled.",
        *(f"a: Day {d}." for d in range(3)),
        "a: And 7 more of this kind.",
    ]


@pytest.mark.parametrize("update", ["round", "slot"])
def test_progress_adds_up_to_the_slots_of_each_distinct_rule(update):
    panel, steps = rows_of(make_panel(days=3), slice(7, 120)), []
    run_backtest(panel, BARE, ["uniform", "mlpol", "uniform"], update, steps.append)
    assert sum(steps) == 2 * 113


def test_an_empty_panel_gives_empty_tracks():
    assert mix_of(rows_of(make_panel(days=1), slice(0))).weights.shape == (0, 4)


def test_times_off_the_grid_are_refused_with_the_settings_to_change():
    panel = make_panel(days=1)
    with pytest.raises(InvalidInput, match=r"off the PT30M grid.*issue and lead times"):
        mix_of(replace(panel, times=panel.times + 600))


@needs_shared
def test_mlpol_on_france_has_the_error_that_opera_has():
    panel = shared_panel("data/france.csv")
    rmse = np.sqrt(np.nanmean((mix_of(panel).values - panel.observed) ** 2))
    assert rmse == pytest.approx(1073.9, abs=0.5)
