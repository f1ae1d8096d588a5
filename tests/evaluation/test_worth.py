"""Each expert's worth: the rise in RMSE when the rule is replayed without it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import loadmix
from loadmix.evaluation import backtest
from loadmix.evaluation.tables import score_rows
from loadmix.evaluation.worth import Budget
from tests.evaluation.test_backtest_command import run
from tests.support.zones import drifting_panel, write_panel

PANEL = drifting_panel(20)
NOISE = np.random.default_rng(2).normal(0, 1, (2, len(PANEL.times)))
GOOD = PANEL.observed + 100 * NOISE[0]
EXPERTS = {"good": GOOD, "twin": GOOD, "other": PANEL.observed + 100 * NOISE[1], "bad": GOOD + 4000}


def replay(experts=EXPERTS, rules="mlpol", **options):
    timing = {"times": PANEL.times, "timezone": "Europe/Paris"}
    return loadmix.backtest(PANEL.observed, experts, rules=rules, **timing, **options)


@pytest.mark.parametrize(("rule", "update"), [("auto", "round"), ("mlpol", "slot")])
def test_worth_is_the_difference_of_two_backtests_over_the_period_scored(rule, update):
    def scores(experts, **options):
        return replay(experts, rule, update=update, **options).score("2021-03-15", oracles=False)

    whole = scores(EXPERTS, worth=True)
    for name in EXPERTS:
        others = scores({key: values for key, values in EXPERTS.items() if key != name})
        rise = others.rules[rule].rmse - whole.rules[rule].rmse
        assert whole.experts[name].worth == pytest.approx(rise, abs=1e-9)


def test_a_twin_is_worth_little_whatever_its_weight():
    result = replay(worth=True)
    worth = {name: found.worth for name, found in result.score("2021-03-13").experts.items()}
    assert result.weights[-1, 1] > 0.15
    assert abs(worth["twin"]) < 2 < 20 < worth["other"]


def test_the_only_expert_is_measured_against_past_observations():
    assert replay({"good": GOOD}, worth=True).scores.experts["good"].worth > 300


def test_progress_counts_every_replay():
    steps = []
    replay(worth=True, intraday="PT1H", progress=steps.append)
    assert sum(steps) == (2 + 1 + len(EXPERTS)) * len(PANEL.times)


@pytest.mark.parametrize(
    ("budget", "code", "detail"),
    [
        (Budget(80), "worth_partial", "the last 15 of 20 rounds"),
        (Budget(60), "worth_left_out", "would take too long"),
        (Budget(1000, -1.0), "worth_left_out", "with 4 experts to go"),
    ],
)
def test_the_work_is_bounded_and_a_warning_says_so(monkeypatch, budget, code, detail):
    monkeypatch.setattr(backtest, "BACKTEST_BUDGET", budget)
    scores = replay(worth=True).score(oracles=False)
    (warning,) = scores.warnings
    assert warning.code == code
    assert detail in warning.detail
    assert (scores.experts["other"].worth is None) == (code == "worth_left_out")


def test_it_is_shown_only_on_request(tmp_path):
    panel = replace(PANEL, experts=tuple(EXPERTS), forecasts=np.column_stack([*EXPERTS.values()]))
    options = write_panel(tmp_path / "in.csv", panel), "--rule", "mlpol", "--no-oracles"
    asked = replay(worth=True).score(oracles=False)
    printed = json.loads(run(*options, "--worth", "--json").stdout)["experts"]
    assert printed["other"]["worth"] == pytest.approx(asked.experts["other"].worth)
    assert "Worth" in run(*options, "--worth").stdout
    assert "worth" not in json.loads(run(*options, "--json").stdout)["experts"]["other"]
    assert score_rows(asked)[0][-1] == "worth"
    assert "worth" not in score_rows(replay().score(oracles=False))[0]
