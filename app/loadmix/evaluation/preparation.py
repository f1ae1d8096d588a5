"""A backtest's files as panels on their calendar."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.evaluation.days_ahead import panels_by_day
from loadmix.evaluation.timing import onto_grid
from loadmix.formats.reader import read_panel
from loadmix.formats.sources.advice import late_notes, no_meter
from loadmix.formats.sources.gather import SourceAccount
from loadmix.formats.sources.loading import OpenSources
from loadmix.formats.values.pivot import SEVERAL_RUNS


class Asked(NamedTuple):
    """What the user has settled. The files settle the rest."""

    calendar: Calendar
    resolution_given: bool
    issue_time_given: bool
    unit: str | None
    days: int

    def grid(self, resolution: int, start: int) -> tuple[Calendar, tuple[Note, ...]]:
        """The calendar for files with this step, in which a slot begins at `start`."""
        calendar = self.calendar
        if not self.resolution_given:
            calendar = replace(calendar, resolution=resolution)
        elif resolution != calendar.resolution:  # the files are resampled to any grid
            return calendar, ()
        return (calendar, ()) if self.issue_time_given else onto_grid(calendar, np.array([start]))


class Prepared(NamedTuple):
    panels: list[Panel]  # for each day ahead
    calendar: Calendar
    unit: str | None
    notes: tuple[Note, ...]
    how: tuple[str, ...] = ()  # a plain table was read
    sources: tuple[SourceAccount, ...] = ()  # or else what each source gave


def prepare(
    files: OpenSources, asked: Asked, progress: Callable[[int], None] | None = None
) -> Prepared:
    if asked.days == 1 and (data := files.plain_table()) is not None:
        try:
            return _from_table(data, files, asked)
        except InvalidInput as error:
            if error.code != SEVERAL_RUNS:
                raise
    found = files.survey(
        asked.calendar.timezone, asked.calendar if asked.resolution_given else None
    )
    if not found.observed:
        raise no_meter(files.sources)
    calendar, moved = asked.grid(found.resolution, found.start)
    unit = asked.unit or found.unit
    read = files.gather(found, calendar, unit, progress=progress)
    panels, notes = panels_by_day(read.panel, read.runs, calendar, asked.days)
    return Prepared(panels, calendar, unit, (*read.notes, *moved, *notes), sources=read.sources)


def _from_table(data: bytes, files: OpenSources, asked: Asked) -> Prepared:
    source, timezone = files.sources[0], asked.calendar.timezone
    grid = asked.calendar if asked.resolution_given else None
    try:
        read = read_panel(data, source.options, timezone=timezone, calendar=grid, unit=asked.unit)
    except InvalidInput as error:
        if error.code not in ("no_observed_column", "no_expert_column"):
            raise
        path = shlex.quote(source.path)
        both = (
            f"{path} observed=METER" if error.field == "observed" else f"observed={path} NAME=PATH"
        )
        detail = f"{error.detail} If they are in another file, give both: {both}."
        raise InvalidInput(error.code, detail, error.field) from None
    calendar, moved = asked.grid(read.resolution, int(read.panel.times[0]))
    notes = (*read.notes, *moved, *late_notes(read, calendar))
    return Prepared([read.panel], calendar, asked.unit or read.unit, notes, read.how)
