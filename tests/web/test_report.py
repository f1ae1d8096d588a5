"""The backtest report: one file, with the backtest's own figures."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from loadmix.web.report import render_report
from tests.support.pages import ODD_EXPERTS, ODD_SITES, odd_panel, shown
from tests.support.panels import PARIS, make_panel

TITLE = "</title><script>alert(1)</script>.csv"


def backtest(panel, **scoring):
    record = run_backtest(panel, Setup(PARIS), ["mlpol", "uniform"])
    return record, score(record, **scoring)


def embedded(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def test_the_report_draws_the_backtest_offline_with_names_as_text(tab, tmp_path):
    panel = odd_panel()
    panel.forecasts[0, 0] = np.nan
    record, scores = backtest(panel)
    file = tmp_path / "report.html"
    file.write_text(render_report(record, scores, TITLE, "MW"), encoding="utf-8")
    tab.page.goto(file.as_uri())
    assert tab.drawn().text("h1") == f"Backtest of {TITLE}"
    rules = {name: row[0] for name, row in tab.rows("#rules").items()}
    assert rules == {name: shown(each.rmse) for name, each in scores.rules.items()}
    assert {head[1:] for head in tab.rows("#experts")} == set(ODD_EXPERTS)
    assert tab.rows("#experts")[f"1{ODD_EXPERTS[0]}"][1] == "99.8%"
    tab.page.locator("#site").select_option(label=ODD_SITES[1])
    forecast = tab.drawn().traces("#forecast")["mlpol"]
    assert forecast["y"] == pytest.approx(record.rules["mlpol"].values[1::2], rel=1e-5)
    assert forecast["x"][0] == "2021-03-20T12:00"
    tab.page.locator("#rule").select_option("uniform")
    by_day = record.rules["uniform"].weights[:, 3].reshape(6, -1).mean(axis=1)
    assert tab.drawn().traces("#weights")["__proto__"]["y"] == pytest.approx(by_day, abs=1e-5)
    assert len(tab.requests) == 1


def test_a_backtest_with_nothing_observed_has_forecasts_and_no_losses():
    panel = make_panel(days=1)
    record, scores = backtest(replace(panel, observed=panel.observed * np.nan), oracles=False)
    contents = embedded(render_report(record, scores, "blind.csv", ""))
    (timeline,) = contents["timelines"]
    assert timeline["values"] == pytest.approx(record.rules["mlpol"].values, rel=1e-5)
    assert (timeline["observed"], contents["losses"]["dates"]) == ([None] * 48, [])


def test_loss_curves_end_at_the_scores_and_leave_out_who_misses_slots():
    panel = make_panel(days=5)
    panel.observed[48:96] = np.nan
    panel.forecasts[:10, 0] = np.nan  # the best expert
    record, scores = backtest(panel, switches=[3])
    losses = embedded(render_report(record, scores, "a.csv", "MW"))["losses"]
    assert losses["dates"] == ["2021-03-20", "2021-03-22", "2021-03-23", "2021-03-24"]
    for curve, own in (
        (losses["lead"], scores.rules["mlpol"]),
        (losses["rules"]["uniform"], scores.rules["uniform"]),
        (losses["oracles"]["best_sequence_3"], scores.oracles["best_sequence_3"]),
    ):
        assert curve[-1] == pytest.approx(own.rmse**2 * own.slots)
    assert "best_expert" in scores.oracles.keys() - losses["oracles"].keys()
