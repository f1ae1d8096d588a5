"""Panels for tests: generated ones, and the shared real ones where they are present."""

import csv
import os
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import parse_spec

SHARED = Path(os.environ.get("LOADMIX_SHARED", Path(__file__).resolve().parents[3] / "shared"))
PARIS = Calendar("Europe/Paris")

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no ../shared folder of real data")


@cache
def shared_panel(name):
    """A clean file such as 'data/france.csv', read without the product's reader."""
    with (SHARED / name).open(newline="") as file:
        header, *rows = csv.reader(file)
    times = np.array([int(datetime.fromisoformat(row[0]).timestamp()) for row in rows])
    cells = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    return Panel(times, cells[:, 0].copy(), tuple(header[2:]), cells[:, 1:].copy())


def make_panel(days=20, experts=4, seed=0, calendar=PARIS, first=date(2021, 3, 20), asleep=0.15):
    """Load-like data. Expert e0 is the best and never sleeps; in Paris day 8 has 46 slots."""
    random = np.random.default_rng(seed)
    rounds = [calendar.round(first + timedelta(days=day)) for day in range(days)]
    times = np.concatenate([each.starts for each in rounds])
    observed = 50_000 + 8_000 * np.sin(times / 86_400 * 2 * np.pi)
    observed += random.normal(0, 300, len(times))
    errors = random.normal(0, 1, (len(times), experts)) * 400 * np.arange(1, experts + 1)
    forecasts = observed[:, None] + errors + 100 * np.arange(experts)
    forecasts[:, 1:][random.random((len(times), experts - 1)) < asleep] = np.nan
    return Panel(times, observed, tuple(f"e{j}" for j in range(experts)), forecasts)


def play(panel, rule, calendar=PARIS, **settings):
    """Each round's `Forecast`, straight from the engine."""
    setup = Setup(calendar, sites=panel.sites, **settings)
    learner = Learner(parse_spec(rule).build(setup.frame), setup, lambda: panel.days(calendar))
    return [issued for _, issued in learner.replay(panel.days(calendar))]
