"""A backtest's file as a panel on its calendar."""

from dataclasses import replace
from typing import NamedTuple

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.evaluation.timing import onto_grid
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel


class Prepared(NamedTuple):
    panel: Panel
    calendar: Calendar
    unit: str | None
    notes: tuple[Note, ...]
    how: tuple[str, ...]


def prepare(
    data: bytes,
    options: ReadOptions,
    calendar: Calendar,
    unit: str | None,
    resample: bool,
    may_move: bool,
) -> Prepared:
    """Without `resample` the file sets the resolution. `may_move`: nobody chose the issue time."""
    grid = calendar if resample else None
    read = read_panel(data, options, timezone=calendar.timezone, calendar=grid, unit=unit)
    calendar = grid or replace(calendar, resolution=read.resolution)
    calendar, moved = onto_grid(calendar, read.panel.times) if may_move else (calendar, ())
    return Prepared(read.panel, calendar, unit or read.unit, read.notes + moved, read.how)
