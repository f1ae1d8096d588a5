"""A debugger can reach all of the default rule."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.trials import run
from tests.support.panels import PARIS
from tests.support.weather import drifting

SCRIPT = "from tests.auto.test_no_compiler import last_quantile; print(last_quantile())"


def last_quantile():
    return run(drifting(days=13), PARIS, levels=(0.1, 0.9)).quantiles[-1, -1]


def test_with_the_compiler_off_the_forecast_is_the_same():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT]
    variables, root = os.environ | {"NUMBA_DISABLE_JIT": "1"}, Path(__file__).parents[2]
    ended = subprocess.run(command, env=variables, cwd=root, capture_output=True, text=True)
    assert not ended.stderr and float(ended.stdout) == pytest.approx(last_quantile())
