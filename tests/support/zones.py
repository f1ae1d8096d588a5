"""Generated panels for sums and intraday updates."""

from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel

HOURLY = Calendar("Europe/Paris", 3600)
FIRST = date(2021, 3, 10)  # the 18th round has 23 hours
SIZES = {"north": 9000.0, "east": 3000.0, "south": 500.0}


def drifting_panel(days=30, calendar=HOURLY, size=50_000.0, memory=0.9, seed=0):
    """Two experts that share an error of 1%, of which `memory` is left after a slot."""
    random = np.random.default_rng(seed)
    times = np.concatenate([calendar.round(FIRST + timedelta(day)).starts for day in range(days)])
    curve = size * (1 + 0.15 * np.sin(times / 86_400 * 2 * np.pi))
    shocks = random.normal(0, 0.01 * size * np.sqrt(1 - memory**2), len(times))
    forecasts = curve[:, None] + random.normal(0, 0.001 * size, (len(times), 2))
    return Panel(times, curve + lfilter([1], [1, -memory], shocks), ("a", "b"), forecasts)


def zones_panel(days=20, calendar=HOURLY, total=True):
    """Three zones, and a total whose experts disagree with theirs by about 1%."""
    zones = [drifting_panel(days, calendar, size, seed=int(size)) for size in SIZES.values()]
    observed, forecasts = [z.observed for z in zones], [z.forecasts for z in zones]
    if total:
        noise = np.random.default_rng(1).normal(0, 120, (len(zones[0].times), 1))
        observed, forecasts = [*observed, sum(observed)], [*forecasts, sum(forecasts) + noise]
    return Panel(
        zones[0].times,
        np.stack(observed, axis=1).ravel(),
        ("a", "b"),
        np.stack(forecasts, axis=1).reshape(-1, 2),
        sites=(*SIZES, *["total"] * total),
    )


def write_panel(path, panel, calendar=HOURLY):
    sites = panel.sites or ("",)
    keys = (f"{calendar.stamp(t)}{',' * bool(s)}{s}" for t in panel.times for s in sites)
    table = np.column_stack([panel.observed, panel.forecasts]).tolist()
    lines = [",".join(["time", *["site"] * bool(panel.sites), "observed", *panel.experts])]
    lines += [",".join([key, *map(str, row)]) for key, row in zip(keys, table, strict=True)]
    path.write_text("\n".join(lines).replace("nan", ""))
    return path
