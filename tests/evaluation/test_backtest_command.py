"""`loadmix backtest` and `loadmix rules`."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from loadmix.cli.backtest import backtest
from loadmix.cli.printing import plain
from loadmix.cli.rules import rules
from loadmix.errors import InvalidInput
from loadmix.rules.catalogue import CATALOGUE
from tests.support.panels import PARIS, make_panel, play

APP = typer.Typer()
APP.command()(backtest)
APP.command()(rules)
PANEL = make_panel(days=10)


def write(path, panel=PANEL, names=PANEL.experts):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "observed", *names])
        table = np.column_stack([panel.observed, panel.forecasts]).tolist()
        for start, row in zip(panel.times, table, strict=True):
            writer.writerow([PARIS.stamp(start), *("" if np.isnan(v) else v for v in row)])
    return path


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "panel.csv")


def run(file, *options, **runner):
    arguments = ["backtest", file, "--timezone", "Europe/Paris", *options]
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False, **runner)


def engine(rule):
    return np.concatenate([each.values for each in play(PANEL, rule)])


def rmse(values, rows=slice(None)):
    return np.sqrt(np.mean((values - PANEL.observed)[rows] ** 2))


def test_the_order_of_the_rules_does_not_decide_what_is_scored(tmp_path):
    observed = PANEL.observed.copy()
    observed[400:410] *= 1000
    file = write(tmp_path / "panel.csv", replace(PANEL, observed=observed))

    def scores(*rules):
        listed = [word for rule in rules for word in ("--rule", rule)]
        return json.loads(run(file, "--json", "--no-oracles", *listed).stdout)

    first, second = scores("auto", "uniform"), scores("uniform", "auto")
    assert first["flagged"] == second["flagged"] == 10
    assert first["rules"] == second["rules"]
    assert scores("uniform", "uniform:guard=true")["flagged"] == 10
    assert scores("uniform")["flagged"] == 0


def test_json_is_alone_on_stdout_while_the_bar_goes_to_stderr(file):
    result = run(file, "--json", env={"FORCE_COLOR": "1", "TERM": "xterm"})
    body = json.loads(result.stdout)
    assert "Replaying" in result.stderr
    assert (list(body["rules"]), body["resolution"]) == (["auto"], "PT30M")
    assert body["rules"]["auto"]["rmse"] == pytest.approx(rmse(engine("auto")))
    assert body["oracles"]["best_always_awake"]["detail"] == "e0"


def test_the_summary_shows_rules_oracles_experts_and_splits(file):
    text = run(file, "--rule", "mlpol", "--rule", "uniform", "--by", "day_type").stdout
    lines = {line.split("  ")[0]: line.split() for line in reversed(text.splitlines())}
    assert lines["mlpol"][1:3] == ["100%", f"{rmse(engine('mlpol')):.1f}"]
    assert f"{rmse(engine('uniform')):.1f}" in lines["Uniform mix"]
    assert lines["e1"][1] == f"{np.mean(~np.isnan(PANEL.forecasts[:, 1])):.1%}"
    assert lines["sunday"][1] == "94"


def test_the_output_holds_every_forecast_unrounded_whatever_period_is_scored(file, tmp_path):
    out = tmp_path / "out.csv"
    period = "--from", "2021-03-21", "--until", "2021-03-22", "--no-oracles"
    result = run(file, "--rule", "mlpol", "--rule", "uniform", "--output", out, "--json", *period)
    body = json.loads(result.stdout)
    assert body["rules"]["mlpol"]["rmse"] == pytest.approx(rmse(engine("mlpol"), slice(48, 144)))
    assert body["oracles"] == {}
    header, *rows = csv.reader(out.read_text().splitlines())
    assert header == ["time", "rule", "observed", "forecast", "q0.05", "q0.5", "q0.95"]
    assert rows[478][:2] == ["2021-03-20T12:00:00+01:00", "uniform"] and rows[478][4] == ""
    assert [float(row[3]) for row in rows] == [*engine("mlpol"), *engine("uniform")]


def test_settings_reach_the_run(file):
    options = "--rule", "mlpol", "--json", "--no-oracles", "--quantiles", "none"
    late = "--observation-delay", "PT12H", "--builtin", "yesterday", "--update", "slot"
    body = json.loads(run(file, *options, *late, "--lower-bound", "42000").stdout)
    assert (body["observation_delay"], body["update"]) == ("PT12H", "slot")
    assert "builtin.yesterday" in body["experts"] and body["rules"]["mlpol"]["intervals"] is None
    assert {"expert_suspect", "observation_suspect"} <= {w["code"] for w in body["warnings"]}


def test_a_coarser_resolution_averages_the_file(file):
    body = json.loads(run(file, "--rule", "uniform", "--resolution", "PT1H", "--json").stdout)
    assert (body["resolution"], body["slots"]) == ("PT1H", 239)


def test_the_report_is_one_html_file_that_names_the_experts(file, tmp_path):
    run(file, "--rule", "mlpol", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.lower().startswith("<!doctype html") and "panel.csv" in page and "e3" in page


def test_names_and_warnings_stay_text(tmp_path):
    names = "[bold]a[/bold]", "[/oops]", ":smile:", "d"
    path = write(tmp_path / "[red].csv", names=names)
    text = run(path, "--rule", "uniform", "--lower-bound", "42000").stdout
    assert all(name in text for name in (*names, "[red].csv"))
    assert "Warning (expert_suspect): Expert '" in text
    assert plain("a\x1b[2J\nb").plain == r"a\x1b[2J\nb"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rule", "mlpol:speed=3"], "no parameter 'speed'"),
        (["--quantiles", "low"], "not a list of levels"),
        (["--quantiles", "nan"], "strictly between 0 and 1"),
        (["--upper-bound", "nan"], "finite number"),
        (["--from", "March"], "not a date like"),
        (["--from", "2021-03-25", "--until", "2021-03-21"], "ends before it starts"),
        (["--from", "2030-01-01"], "run from 2021-03-20 to 2021-03-29"),
        (["--issue-time", "12:10"], "off the PT30M grid"),
        (["--output", "panel.csv"], "overwrite the input"),
        (["--output", "a", "--report", "a"], "overwrite the output"),
        (["--report", "nowhere/report.html"], "existing folder"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(file, monkeypatch, options, cause):
    monkeypatch.chdir(file.parent)
    before = file.read_bytes()
    with pytest.raises(InvalidInput, match=cause):
        run(file, "--rule", "uniform", *options)
    assert list(file.parent.iterdir()) == [file] and file.read_bytes() == before


def test_rules_lists_the_catalogue_and_explains_one_rule():
    def printed(*arguments):
        return CliRunner().invoke(APP, ["rules", *arguments], catch_exceptions=False).stdout

    assert [each["name"] for each in json.loads(printed("--json"))] == list(CATALOGUE)
    assert set(CATALOGUE) <= {line.split(" ")[0] for line in printed().splitlines()}
    assert ["gradient", "true"] in [line.split()[:2] for line in printed("ewa").splitlines()]
    with pytest.raises(InvalidInput, match="Unknown rule"):
        printed("nothing")
