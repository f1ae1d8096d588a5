"""Panels for tests: generated ones, and the shared real ones where they are present."""

import csv
import os
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from loadmix.domain.panel import Panel
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import parse_spec
from loadmix.testing.subject import PARIS, make_panel

__all__ = ["PARIS", "SHARED", "make_panel", "needs_shared", "play", "shared_panel"]

SHARED = Path(os.environ.get("LOADMIX_SHARED", Path(__file__).resolve().parents[3] / "shared"))

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no ../shared folder of real data")


@cache
def shared_panel(name):
    """A clean file such as 'data/france.csv', read without the product's reader."""
    with (SHARED / name).open(newline="") as file:
        header, *rows = csv.reader(file)
    times = np.array([int(datetime.fromisoformat(row[0]).timestamp()) for row in rows])
    cells = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    return Panel(times, cells[:, 0].copy(), tuple(header[2:]), cells[:, 1:].copy())


def play(panel, rule, calendar=PARIS, **settings):
    """Each round's `Forecast`, straight from the engine."""
    setup = Setup(calendar, sites=panel.sites, **settings)
    learner = Learner(parse_spec(rule).build(setup.frame), setup, lambda: panel.days(calendar))
    return [issued for _, issued in learner.replay(panel.days(calendar))]
