"""The manual's rule, installed from a real package beside packages with faults."""

import json
import re
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder
from sqlalchemy import update
from typer.testing import CliRunner

import loadmix
from loadmix.cli.main import app
from loadmix.engine.state_versions import version_text
from loadmix.rules import Prediction, plugins
from loadmix.rules.catalogue import CATALOGUE, parse_spec
from loadmix.service.state.upgrade import relearn_after_upgrade
from loadmix.store import tables
from loadmix.testing import check_rule
from loadmix.testing.checks import CHECKS
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, environment, nulls, ok, refused
from tests.support.use_cases import verify

MANUAL = (Path(__file__).parents[2] / "docs/contributing.md").read_text()
BLOCKS = re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL)
SOURCE, ENTRY, SCRIPT = (
    next(block for block in BLOCKS if words in block)
    for words in ("class Inverse(", "entry-points", "check_rule(")
)
FAULTY = """
from my_rules import Inverse, Prediction

class Narrow(Inverse):
    def predict(self, block):
        return Prediction(block.awake[:, :1])
"""
FAULTY_ENTRIES = """[project.entry-points."loadmix.rules"]
mlpol = "my_rules:Inverse"
absent = "no_such_module:Rule"
function = "json:loads"
narrow = "faulty:Narrow"
twice = "faulty:Narrow"
"""
PANEL = make_panel(days=8)
DAYS = list(PANEL.days(PARIS))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    packages = {
        "my_rules": (SOURCE, ENTRY + 'twice = "my_rules:Inverse"'),
        "faulty": (FAULTY, FAULTY_ENTRIES),
    }
    for name, (source, entries) in packages.items():
        folder = tmp_path_factory.mktemp(name)
        (folder / f"{name}.py").write_text(source)
        project = f'[project]\nname = "{name}"\nversion = "1"\n{entries}'
        (folder / "pyproject.toml").write_text(project)
        (wheel,) = WheelBuilder(str(folder)).build(versions=["standard"])
        with zipfile.ZipFile(wheel) as files:
            files.extractall(site)
    return site


@contextmanager
def installed(site):
    """As if the process had started with these packages, and again without them."""

    def restart():
        for cached in (plugins.offered, plugins._load, parse_spec, version_text):
            cached.cache_clear()

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        restart()
        try:
            yield
        finally:
            restart()


@pytest.fixture
def url(sqlite_url):
    return sqlite_url


@pytest.fixture
def client(client):
    """Once it has started, which is when it looks for plug-ins."""
    assert client.app.state.warm.wait(240)
    return client


def test_the_manuals_check_passes_in_a_process_without_pytest(site, tmp_path):
    script = f"import sys; sys.modules['pytest'] = None; sys.path.append({str(site)!r})\n{SCRIPT}"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment())
    assert run.returncode == 0
    assert all(f"`{name}`" in MANUAL for name in CHECKS)


def test_the_list_of_rules_has_the_plug_in_and_names_each_fault(site):
    with installed(site):
        result = CliRunner().invoke(app, ["rules", "--json"], catch_exceptions=False)
        assert parse_spec("mlpol").kind.__name__ == "MlPol"
    listed = {rule["name"]: rule for rule in json.loads(result.stdout)}
    assert list(listed) == [*CATALOGUE, "inverse", "narrow"]
    assert [p["default"] for p in listed["inverse"]["parameters"]] == [False, 0.9]
    absent, function, mlpol, twice = result.stderr.splitlines()
    assert "'absent' from faulty" in absent and "No module named 'no_such_module'" in absent
    assert "not a subclass" in function and "loadmix has a rule of that name" in mlpol
    assert "from faulty and my_rules" in twice


def test_the_service_and_the_backtest_run_a_plug_in_and_refuse_a_broken_one(site, client, caller):
    with installed(site):
        series = Series(client).configure(rule=(rule := "inverse:discount=0.8"))
        issued = np.concatenate([each["values"] for each in series.play(DAYS)])
        times = list(map(PARIS.local_time, PANEL.times.tolist()))
        experts = dict(zip(PANEL.experts, PANEL.forecasts.T, strict=True))
        settings = {"times": times, "timezone": "Europe/Paris", "issue_time": "12:00"}
        replayed = loadmix.backtest(PANEL.observed, experts, rules=rule, **settings)
        np.testing.assert_allclose(issued, replayed.forecast)
        assert verify(caller, "load") == []
        assert "inverse" in [rule["name"] for rule in ok(client.get("/v1/rules"))["rules"]]
        for rule, cause in {"absent": "no_such_module", "narrow": "shape (4, 1)"}.items():
            assert cause in refused(series.patch("", {"challengers": [rule]}), 422, "broken_rule")


@pytest.mark.parametrize("challengers", [[], ["mlpol"]])
def test_a_series_whose_rule_is_uninstalled_still_issues(site, client, caller, challengers):
    def restart():
        with caller.database.write() as connection:
            connection.execute(update(tables.series).values(revision=None))
        list(relearn_after_upgrade(caller))

    with installed(site):
        series = Series(client).configure(rule="inverse", challengers=challengers)
        series.play(DAYS[:4])
        series.issue(DAYS[4])
    restart()
    last_slot = {
        "from": PARIS.stamp(DAYS[4].round.starts[-1]),
        "until": PARIS.stamp(DAYS[4].round.end),
    }
    (reissued,) = ok(series.post("/experts/e1/deactivate", last_slot))["forecasts"]
    ok(series.post("/experts/e1/activate", last_slot))
    assert None not in reissued["values"] and series.observe(DAYS[4])["new"] == 48
    answer = series.issue(DAYS[5])
    assert answer["values"] == nulls(play(PANEL, (*challengers, "uniform")[0])[5].values)
    assert {"rule_failed", "rule_replaced"} <= set(codes(answer))
    assert any("Unknown rule 'inverse'" in each["detail"] for each in answer["warnings"])
    for path in ("", "/status", "/scores", "/experts", "/forecasts/latest/versions"):
        series.read(path)
    ok(series.patch("/experts/e3", {"name": "e4"}))
    ok(series.patch("/experts/e4", {"name": "e3"}))
    series.observe(DAYS[5])
    with installed(site):
        restart()
        assert series.issue(DAYS[6])["values"] == nulls(play(PANEL, "inverse")[6].values)


@pytest.fixture(scope="module")
def inverse():
    names = {"__name__": "my_rules"}
    exec(SOURCE, names)
    return names["Inverse"]


def mistakes(inverse):
    class Forgetful(inverse):
        saved = ("losses",)

    class Growing(inverse):
        saved, days = (*inverse.saved, "days"), np.zeros(0)

        def learn(self, block, observed, memo):
            self.days = np.append(self.days, 1.0)

    class Writing(inverse):
        def learn(self, block, observed, memo):
            observed -= 1

    class Peeking(inverse):
        def predict(self, block):
            self.counts += 1
            return super().predict(block)

    class Sleepless(inverse):
        def predict(self, block):
            return Prediction(np.full(block.awake.shape, 1 / block.awake.shape[1]))

    class Crashing(inverse):
        def learn(self, block, observed, memo):
            raise KeyError("rate")

    return {
        Forgetful: "saving: The forecast changes when the state is saved",
        Growing: r"saving: .*rule.days has the shape \(1,\), not \(0,\).*`grows`",
        Writing: "inputs: It writes to the arrays",
        Peeking: "predicting: `predict` changes counts",
        Sleepless: "weights, late_expert, sites: An expert has weight where it is asleep",
        Crashing: r"KeyError: 'rate' \(in learn, line \d+ of .*test_plugins.py\)",
        inverse.__base__: "cannot be a rule: it does not define add_experts, learn, predict",
    }


def test_the_suite_names_each_mistake(inverse):
    for rule, words in mistakes(inverse).items():
        with pytest.raises(AssertionError, match=words):
            check_rule(rule, skip=["ten_years"])
    with pytest.raises(AssertionError, match=r"fails 1 of 11 checks.\n- units: "):
        check_rule("ewa:eta=1e-8", skip=["ten_years"])
