"""The real panels, each with its calendar. `LOADMIX_SHARED` names their folder."""

import csv
import os
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import format_duration
from loadmix.domain.panel import Panel
from loadmix.errors import NotFound

SHARED = Path(os.environ.get("LOADMIX_SHARED", Path(__file__).resolve().parents[2] / "shared"))

# Zone, resolution and issue time, in seconds.
_GRIDS = {
    "france": ("Europe/Paris", 1800, 43_200),
    "britain": ("Europe/London", 1800, 43_200),
    "prices-de": ("UTC", 3600, 0),
    "regional": ("UTC", 86_400, 0),
}
PANELS = tuple(_GRIDS)
OPERATORS = ("fr-rte", "be-load", "ercot", "be-solar", "es-solar")


class Issued(NamedTuple):
    """Forecasts that others issued, at the timing that they had."""

    panel: Panel
    calendar: Calendar
    country: str
    reference: str  # the operator's own forecast, if there is one
    truth: Floats  # the observations, or their cleaned values where those are published


def load(name: str, observation_delay: int = 0) -> tuple[Panel, Calendar]:
    """A panel and its calendar. The delay is in seconds. The arrays are shared: copy to write."""
    return _panel(f"data/{name}.csv"), Calendar(*_GRIDS[name], observation_delay=observation_delay)


def load_issued(name: str) -> Issued:
    panel, row = _panel(f"real/{name}.csv.gz"), _index()[name]
    timing = row["issue_time"], row["lead_time"], row["observation_delay"]
    resolution = format_duration(int(np.diff(panel.times).min()))
    calendar, truth = Calendar.parse(row["timezone"], resolution, *timing), panel.observed
    if name.startswith("eia/"):
        times, areas, cleaned = _table("real/eia-cleaned.csv.gz")
        truth = cleaned[times.searchsorted(panel.times), areas.index(name.removeprefix("eia/"))]
    return Issued(panel, calendar, row["country"], row["reference"], truth)


def us_areas() -> list[str]:
    return [name for name in _index() if name.startswith("eia/")]


def _index() -> dict[str, dict[str, str]]:
    with _path("real/index.csv").open(encoding="utf-8") as file:
        return {row["panel"]: row for row in csv.DictReader(file)}


def _path(name: str) -> Path:
    if not (path := SHARED / name).is_file():
        detail = f"There is no {path}. Set LOADMIX_SHARED to the folder that holds {name}."
        raise NotFound("panel_not_found", detail)
    return path


@cache
def _panel(name: str) -> Panel:
    times, columns, cells = _table(name)
    return Panel(times, cells[:, 0].copy(), columns[1:], cells[:, 1:].copy())


@cache
def _table(name: str) -> tuple[Ints, tuple[str, ...], Floats]:
    table = np.loadtxt(_path(name), dtype=str, delimiter=",")
    times = np.array([int(datetime.fromisoformat(text).timestamp()) for text in table[1:, 0]])
    cells = np.where(table[1:, 1:] == "", "nan", table[1:, 1:]).astype(np.float64)
    return times, tuple(table[0, 1:].tolist()), cells
