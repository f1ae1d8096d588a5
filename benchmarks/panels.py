"""The four real panels, each with its calendar. `LOADMIX_SHARED` names their folder."""

import os
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from loadmix.domain.calendar import Calendar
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


def load(name: str, observation_delay: int = 0) -> tuple[Panel, Calendar]:
    """A panel and its calendar. The delay is in seconds. The arrays are shared: copy to write."""
    return _read(name), Calendar(*_GRIDS[name], observation_delay=observation_delay)


@cache
def _read(name: str) -> Panel:
    path = SHARED / "data" / f"{name}.csv"
    if not path.is_file():
        detail = f"There is no {path}. Set LOADMIX_SHARED to the folder that holds data/{name}.csv."
        raise NotFound("panel_not_found", detail)
    table = np.loadtxt(path, dtype=str, delimiter=",")
    times = np.array([int(datetime.fromisoformat(text).timestamp()) for text in table[1:, 0]])
    cells = np.where(table[1:, 1:] == "", "nan", table[1:, 1:]).astype(np.float64)
    return Panel(times, cells[:, 0].copy(), tuple(table[0, 2:].tolist()), cells[:, 1:].copy())
