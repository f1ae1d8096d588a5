"""Any readable file, as a panel."""

import csv
import io
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from loadmix.errors import Note
from loadmix.formats.options import ReadOptions
from loadmix.panel import Panel
from loadmix.rounds import Calendar

Need = Literal["both", "forecasts", "observations", "any"]


class Reading(NamedTuple):
    panel: Panel
    resolution: int
    unit: str | None
    notes: tuple[Note, ...]
    how: tuple[str, ...]


def read_panel(
    data: bytes,
    options: ReadOptions,
    *,
    timezone: str,
    calendar: Calendar | None = None,
    unit: str | None = None,
    need: Need = "both",
    sites: tuple[str, ...] = (),
) -> Reading:
    header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig")))
    times = np.array([int(datetime.fromisoformat(row[0]).timestamp()) for row in rows])
    cells = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    columns = dict(zip(header[1:], cells.T.copy(), strict=True))
    observed = columns.pop(options.observed or "observed", np.full(len(times), np.nan))
    covariates = {
        name.removeprefix("covariate:"): columns.pop(name)
        for name in list(columns)
        if name in options.covariates or name.startswith("covariate:")
    }
    experts = options.experts or tuple(columns)
    forecasts = np.array([columns[name] for name in experts]).reshape(-1, len(times)).T.copy()
    resolution = calendar.resolution if calendar else int(np.median(np.diff(times)))
    panel = Panel(times, observed, experts, forecasts, covariates)
    return Reading(panel, resolution, unit, (), ())
