"""A backtest reads its file and solves the oracles in a second process, where it can."""

import json
import os
import signal
import time
from dataclasses import replace

import pytest

from loadmix.cli import ahead as module
from loadmix.cli.ahead import ahead
from tests.evaluation.test_backtest_command import PANEL, run, write

pytestmark = pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="only Linux forks")


@pytest.fixture(autouse=True)
def _can_fork(monkeypatch):
    monkeypatch.setattr(module, "_can_fork", lambda: True)


def test_the_result_comes_from_another_process_if_that_is_wanted():
    with ahead(os.getpid) as other, ahead(os.getpid, wanted=False) as own:
        assert other() != own() == os.getpid()


@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGKILL)])
def test_work_that_fails_there_is_done_here(fail):
    here = os.getpid()
    with ahead(lambda: "done" if os.getpid() == here else fail()) as result:
        assert result() == "done"


def test_the_other_process_ends_with_the_block():
    reading, writing = os.pipe()
    with ahead(lambda: (os.write(writing, b"%d" % os.getpid()), time.sleep(60))):
        process = int(os.read(reading, 20))
    os.close(reading)
    os.close(writing)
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
