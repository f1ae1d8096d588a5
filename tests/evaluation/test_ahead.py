"""A backtest reads its file and solves the oracles in a second process, where it can."""

import json
import os
import sys
import time
from dataclasses import replace

import pytest

from loadmix.cli import ahead as module
from loadmix.cli.ahead import ahead
from tests.evaluation.test_backtest_command import PANEL, run, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def _can_fork(monkeypatch):
    monkeypatch.setattr(module, "_can_fork", lambda: True)


def test_results_come_from_another_process_until_it_fails():
    def steps():
        yield os.getpid()
        yield bytes(2**20)  # more than a pipe holds
        raise ValueError

    with ahead(steps) as results:
        process, large = results
    assert process != os.getpid()
    assert large == bytes(2**20)


def test_the_other_process_ends_with_the_block():
    def steps():
        yield os.getpid()
        time.sleep(60)

    with ahead(steps) as results:
        process = next(results)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)


@pytest.mark.parametrize(
    "options", [(), ("--from", "2021-03-24", "--switches", "3"), ("--builtin", "yesterday")]
)
@pytest.mark.parametrize("slip", [1, 1000])
def test_the_scores_are_those_of_one_process(tmp_path, monkeypatch, options, slip):
    observed = PANEL.observed.copy()
    observed[400:410] *= slip
    file = write(tmp_path / "panel.csv", replace(PANEL, observed=observed))
    together = json.loads(run(file, "--json", *options).stdout)
    monkeypatch.setattr(module, "_can_fork", lambda: False)
    assert together == json.loads(run(file, "--json", *options).stdout)
    assert bool(together["flagged"]) == (slip > 1)
