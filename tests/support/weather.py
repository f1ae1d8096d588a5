"""Generated series whose errors last for hours, as those of weather-driven forecasts do."""

from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter

from loadmix.domain.panel import Panel
from tests.support.panels import PARIS


def drifting(days=40, experts=4, seed=0, calendar=PARIS, hours=12.0):
    """Load near 50,000 with an error of 1,000 that all experts share and that lasts `hours`."""
    random = np.random.default_rng(seed)
    rounds = [calendar.round(date(2021, 3, 10) + timedelta(days=day)) for day in range(days)]
    times = np.concatenate([each.starts for each in rounds])
    kept = np.exp(-calendar.resolution / 3600 / hours)
    shocks = random.normal(0, np.sqrt(1 - kept**2), (len(times), 1 + experts))
    noise = lfilter([1], [1, -kept], shocks, axis=0)
    usual = 50_000 + 8_000 * np.sin(times / 86_400 * 2 * np.pi)
    forecasts = usual[:, None] + noise[:, 1:] * np.linspace(200, 800, experts)
    names = tuple(f"e{j:03}" for j in range(experts))
    return Panel(times, usual + 1000 * noise[:, 0], names, forecasts)


def solar(days=40, experts=3, seed=0):
    """Exactly zero at night, with dull days at a tenth of bright ones and lengthening days."""
    panel, random = drifting(days, experts), np.random.default_rng(seed)
    day = panel.times // 86_400 - panel.times[0] // 86_400
    sun = np.maximum(0.005 * day - np.cos(panel.times / 86_400 * 2 * np.pi), 0)
    sky = random.uniform(0.1, 1, (days + 1, 1))
    seen = (sky * random.lognormal(0, 0.2, (days + 1, 1 + experts)))[day] * 900 * sun[:, None]
    return Panel(panel.times, seen[:, 0].copy(), panel.experts, seen[:, 1:].copy())


def rows_of(panel, first, last=None, calendar=PARIS):
    """The rows of a round, or of the rounds from `first` up to `last` excluded."""
    edges = np.cumsum([0] + [day.round.size for day in panel.days(calendar)])
    return slice(edges[first], edges[first + 1 if last is None else last])


def codes(issued):
    return [note.code for note in issued.notes]
