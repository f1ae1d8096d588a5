"""Scores: their values, their honesty about coverage, and records at the edges."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.evaluation.oracles import comparison
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import Scores, oracle_forecasts, score, score_rows
from tests.support.panels import PARIS, make_panel

NAN = np.nan
START = PARIS.round(date(2021, 1, 4)).start


def record_of(observed, forecasts, values=None, **more):
    observed, forecasts = np.array(observed, float), np.array(forecasts, float)
    times = START + 1800 * np.arange(len(observed) // len(more.get("sites", "1")))
    panel = Panel(times, observed, tuple(f"e{j}" for j in range(forecasts.shape[1])), forecasts)
    values = np.nan_to_num(observed) + 1 if values is None else np.array(values, float)
    return Record(PARIS, replace(panel, **more), {"mix": Forecast(values, quantiles={0.5: values})})


def by_hand():
    forecasts = [[11, 10], [21, NAN], [41, 44], [5, 5], [1, NAN]]
    return record_of([10, 20, 40, NAN, 0], forecasts, [13, 16, NAN, 5, 1])


def test_measures_count_observed_slots_that_have_a_forecast():
    scores = score(by_hand(), oracles=False)
    assert (scores.slots, scores.observed, scores.pending) == (5, 4, 1)
    assert (scores.start, scores.end) == ("2021-01-04T12:00:00+01:00", "2021-01-04T14:30:00+01:00")
    mix = scores.rules["mix"]
    assert (mix.slots, mix.coverage, mix.bias, mix.rmse_se) == (3, 0.75, 0, None)
    assert (mix.rmse, mix.mae, mix.mape) == pytest.approx((np.sqrt(26 / 3), 8 / 3, 25))
    assert [warning.code for warning in scores.warnings] == ["mape_partial"]


def test_an_expert_is_scored_and_compared_only_where_it_is_awake():
    steady, rare = score(by_hand(), oracles=False).experts.values()
    assert (rare.activity, rare.coverage, rare.rmse) == (0.6, 0.5, pytest.approx(np.sqrt(8)))
    assert (steady.regret, rare.regret) == ({"mix": 26 - 3}, {"mix": 9 - 0})


def test_confidence_scales_regret_and_zero_means_asleep():
    record = record_of([0, 0], [[1], [5]], [3, 3], confidence=np.array([[0.5], [0.0]]))
    expert = score(record).experts["e0"]
    assert (expert.rmse, expert.activity, expert.regret) == (1, 0.5, {"mix": 4})


def test_what_was_published_is_scored_apart_from_what_was_imported():
    record = replace(
        record_of([10, 10, 10, 10], np.ones((4, 1))),
        imported=Forecast(np.array([13, NAN, NAN, NAN])),
        published=Forecast(np.array([NAN, 8, 8, 8])),
    )
    scores = score(record)
    assert (scores.published.rmse, scores.published.coverage) == (2, 0.75)
    assert (scores.imported.rmse, scores.imported.coverage) == (3, 0.25)
    assert scores.experts["e0"].regret == {"published": -231, "imported": -72, "mix": -320}


def test_intervals_are_scored_where_they_exist():
    record = record_of([10, 10, 10, 10], np.ones((4, 1)))
    quantiles = {0.9: np.array([NAN, 12, 9, 10]), 0.1: np.array([NAN, 8, 7, 9])}
    found = score(replace(record, rules={"mix": Forecast(np.ones(4), None, quantiles)})).rules[
        "mix"
    ]
    intervals = found.intervals
    assert (intervals.slots, intervals.nominal) == (3, 0.8)
    assert (intervals.coverage, intervals.width) == pytest.approx((2 / 3, 7 / 3))
    assert intervals.pinball == pytest.approx((0.2 + 0.2 + 0.9 + 0.3 + 0 + 0.1) / 6)
    assert intervals.below == pytest.approx({"0.1": 0, "0.9": 2 / 3})
    assert found.splits["time_of_day"].interval_coverage == [None, 1, 0, 1]


def test_when_the_levels_have_changed_the_latest_are_scored():
    old, new = np.array([1, NAN, NAN]), np.array([NAN, 1, 1])
    quantiles = {0.05: old * 0, 0.95: old * 20, 0.25: new * 9, 0.75: new * 11}
    record = replace(
        record_of([10, 10, 12], np.ones((3, 1))), published=Forecast(np.ones(3), None, quantiles)
    )
    intervals = score(record, oracles=False).published.intervals
    assert (intervals.slots, intervals.nominal, intervals.coverage) == (2, 0.5, 0.5)


def test_splits_follow_the_wall_clock_across_a_clock_change():
    panel = make_panel(days=17)  # from Saturday 20 March at noon; 5 April is Easter Monday
    hours = np.array([PARIS.moment(start).hour for start in panel.times])
    record = Record(PARIS, panel, {"mix": Forecast(panel.observed + hours)}, country="FR")
    splits = score(record, oracles=False).rules["mix"].splits
    clock, kinds, months = splits["time_of_day"], splits["day_type"], splits["month"]
    assert clock.labels[3:6] == ["01:30", "02:00", "02:30"]
    assert clock.slots[3:7] == [17, 16, 16, 17]
    assert clock.bias == pytest.approx(np.arange(48) // 2)
    expected = {"weekday": 504, "saturday": 120, "sunday": 142, "holiday": 48}
    assert dict(zip(kinds.labels, kinds.slots, strict=True)) == expected
    assert (months.labels, months.slots) == (["2021-03", "2021-04"], [550, 264])


def test_each_site_has_its_own_score():
    record = record_of(np.zeros(4), np.ones((4, 1)), [1, 5, 1, 5], sites=("north", "south"))
    split = score(record).rules["mix"].splits["site"]
    assert (split.labels, split.rmse) == (["north", "south"], [1, 5])


@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_the_standard_error_is_the_spread_of_the_rmse_over_repeated_draws(memory):
    random, draws, rows = np.random.default_rng(0), 300, 400 * 6
    errors = random.normal(size=(rows, draws))
    for row in range(1, rows):
        errors[row] = memory * errors[row - 1] + np.sqrt(1 - memory**2) * errors[row]
    names = tuple(map(str, range(draws)))
    panel = Panel(14_400 * (100_000 + np.arange(rows)), np.zeros(rows), names, errors)
    experts = score(Record(Calendar("UTC", 14_400), panel, {}), False, False).experts.values()
    spread = np.std([each.rmse for each in experts])
    assert np.mean([each.rmse_se for each in experts]) == pytest.approx(spread, rel=0.12)


def test_the_oracles_forecasts_give_their_scores():
    panel = make_panel(days=5)
    record = Record(PARIS, panel, {})
    oracles, forecasts = score(record).oracles, oracle_forecasts(record)
    assert set(oracles) - set(forecasts) == {"best_convex_weighted"}
    for name, values in forecasts.items():
        rmse = np.sqrt(np.nanmean((values - panel.observed) ** 2))
        assert rmse == pytest.approx(oracles[name].rmse)
    ranked = "best_by_awake_set", "best_convex", "best_always_awake", "uniform"
    assert sorted(ranked, key=lambda name: oracles[name].rmse) == list(ranked)
    assert sum(oracles["best_convex"].weights.values()) == pytest.approx(1)


def test_a_period_is_scored_on_its_own_slots():
    scores = score(by_hand().between(START + 1800, START + 5400))
    assert (scores.slots, scores.rules["mix"].rmse) == (2, 4)
    assert scores.oracles["best_always_awake"].rmse == 1


def test_oracles_that_do_not_exist_are_named_with_the_reason():
    turns = np.where(np.arange(20)[:, None] % 2 == [0, 1], 1.0, NAN)
    scores = score(record_of(np.zeros(20) + 2, turns))
    assert not {"best_always_awake", "best_sequence_5"} & set(scores.oracles)
    assert [warning.detail for warning in scores.warnings] == [
        "Left out: Best always-awake expert. No expert is awake on every slot.",
        "Left out: Best sequence, 5 switches. Sleeping experts force more than 5 switches. "
        "Allow more.",
    ]


def test_with_500_experts_costly_work_is_left_out_and_said_so():
    scores = score(Record(PARIS, make_panel(days=90, experts=500), {}))
    said = " ".join(warning.detail for warning in scores.warnings)
    assert "Left out: Best convex mix. It is too costly" in said
    assert "too many experts and groups" in said
    assert {"uniform", "best_expert", "best_sequence_5"} <= set(scores.oracles)
    assert len(scores.experts) == 500 and scores.experts["e0"].rmse == pytest.approx(400, rel=0.05)


def test_a_search_that_runs_out_of_steps_says_that_its_figure_is_a_bound(monkeypatch):
    monkeypatch.setattr(comparison, "MOST_SEARCHING", 1)
    monkeypatch.setattr(comparison, "FEWEST_STEPS", 0)
    oracles = score(Record(PARIS, make_panel(days=3), {})).oracles
    assert "may be lower" in oracles["best_convex"].detail


SLEEPY = np.where(np.eye(6, 3, dtype=bool), NAN, 1.0)
EDGES = {
    "empty": (record_of([], np.empty((0, 2))), None),
    "unobserved": (record_of([NAN] * 3, np.ones((3, 2))), None),
    "all asleep": (record_of([1, 2], np.full((2, 2), NAN)), None),
    "no experts": (record_of([1, 2], np.empty((2, 0))), None),
    "zeros": (record_of(np.zeros(200), np.zeros((200, 3))), 0),
    "zeros, some asleep": (record_of(np.zeros(6), SLEEPY * 0), 0),
    "identical": (record_of(np.ones(6), SLEEPY * 3), 2),
    "one perfect": (record_of(np.ones(6), np.column_stack([SLEEPY * 3, np.ones(6)])), 0),
    "one slot": (record_of([5], [[4, 7]]), 0),
    "huge": (record_of(np.full(6, -1e15), SLEEPY * 1e15), 2e15),
    "tiny": (record_of(np.full(6, 1e-320), SLEEPY), 1),
    "all tiny": (record_of(np.full(6, 1e-170), SLEEPY * 1e-160), 0),
    "many sites": (
        record_of(np.ones(600), np.full((600, 2), 4), sites=(*map(str, range(200)),)),
        3,
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", EDGES)
def test_edge_records_give_strict_json(case):
    record, convex = EDGES[case]
    scores = score(record)
    assert Scores.model_validate_json(json.dumps(scores.model_dump(), allow_nan=False)) == scores
    if convex is None:
        assert scores.oracles == {} and "There are no oracles" in scores.warnings[0].detail
    else:
        assert scores.oracles["best_convex"].rmse == pytest.approx(convex, abs=1e-9)
        assert all(each.rmse is not None for each in scores.oracles.values())


def test_the_flat_table_has_overall_rows_then_groups():
    header, rows = score_rows(score(by_hand()))
    table = {tuple(row[:4]): dict(zip(header, row, strict=True)) for row in rows}
    assert rows[0][:6] == ["rule", "mix", "all", None, 3, 0.75]
    assert table["expert", "e1", "all", None]["regret"] == 9
    assert table["rule", "mix", "time_of_day", "12:30"]["bias"] == -4
    assert table["oracle", "best_expert", "all", None]["rmse"] == 1
