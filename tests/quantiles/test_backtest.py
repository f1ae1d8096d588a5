"""Experts' quantiles in the Python API, the command and the scores."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import loadmix
from loadmix.cli.main import app
from loadmix.errors import InvalidInput

OBSERVED = np.array([100.0, 130.0, 95.0, 100.0])
LOW, MIDDLE, HIGH = np.full(4, 90.0), np.full(4, 100.0), np.full(4, 120.0)
SETTINGS = {"rules": "uniform", "quantiles": (0.1, 0.5, 0.9), "resolution": "PT12H"}


def backtest(*inputs, **more):
    return loadmix.backtest(*inputs, **SETTINGS, **more)


@pytest.mark.parametrize(
    "names", [("v@0.1", "v@0.5", "v@0.9"), ("v P10", "v P50", "v P90"), ("v-lo-80", "v", "v-hi-80")]
)
def test_a_frames_columns_are_read_as_in_a_file(names):
    run = backtest(
        pd.DataFrame({"observed": OBSERVED} | dict(zip(names, (LOW, MIDDLE, HIGH), strict=True)))
    )
    assert run.experts == ("v",)
    np.testing.assert_allclose(run.rules["uniform"].quantile_table()[0], [90, 100, 120])


def test_columns_that_are_named_as_experts_stay_experts():
    run = backtest(OBSERVED, {"p10": LOW, "p90": HIGH}, experts=["p10", "p90"])
    assert run.experts == ("p10", "p90") and not run.record.panel.expert_quantiles


def test_an_expert_with_no_value_in_a_round_speaks_through_its_median():
    sent = {"v": {0.1: LOW, "0.9": HIGH}}
    assert backtest(OBSERVED, expert_quantiles=sent).forecast.tolist() == [105] * 4
    run = backtest(OBSERVED, {"v": [101, None, None, None]}, expert_quantiles=sent)
    np.testing.assert_array_equal(run.record.panel.forecasts[:, 0], [101, np.nan, 105, 105])


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ({"v": {0.9: HIGH}}, "give no median"),
        ({"v": {90: HIGH}}, "not a level"),
        ({"v": {0.5: [1, 2]}}, "has shape"),
        ({"v": HIGH}, "by expert, then level"),
    ],
)
def test_bad_quantiles_are_refused_with_their_cause(sent, cause):
    with pytest.raises(InvalidInput, match=cause):
        backtest(OBSERVED, {"other": MIDDLE}, expert_quantiles=sent)


def test_an_experts_quantiles_are_scored_at_its_own_levels_where_it_is_awake():
    experts = {"v": [100, 100, 100, None], "plain": MIDDLE}
    scores = backtest(OBSERVED, experts, expert_quantiles={"v": {0.2: LOW, 0.9: HIGH}}).scores
    found = scores.experts["v"].intervals
    assert (found.slots, found.nominal, found.width) == (3, 0.7, 30)
    assert found.coverage == pytest.approx(2 / 3)
    by_level = {"0.2": 0.2 * (10 + 40 + 5) / 3, "0.9": (2 + 9 + 2.5) / 3}
    assert found.pinball_by_level == pytest.approx(by_level)
    assert scores.experts["plain"].intervals is None
    assert list(scores.rules["uniform"].intervals.pinball_by_level) == ["0.1", "0.5", "0.9"]


def test_scores_without_experts_quantiles_have_no_further_field():
    assert "pinball_by_level" not in backtest(OBSERVED, {"v": MIDDLE}).scores.model_dump_json()


def test_the_command_prints_each_experts_interval(tmp_path):
    rows = [f"2024-01-01T{hour}:00Z,100,90,99,120" for hour in range(12, 20)]
    (file := tmp_path / "past.csv").write_text(
        "\n".join(["time,observed,v_q10,v_q50,v_q90", *rows])
    )
    printed = (
        CliRunner()
        .invoke(app, ["backtest", str(file), "--timezone", "UTC", "--rule", "uniform"])
        .output
    )
    table = printed[printed.index("Interval") :].splitlines()
    assert any(line.split()[:4] == ["v", "100%", "80.0%", "100%"] for line in table), printed
