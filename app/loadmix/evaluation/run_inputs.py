"""The `runs` of `loadmix.backtest`. Each table is read as a file with the same columns would be."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from loadmix.domain.calendar import Calendar, utc_stamp
from loadmix.domain.panel import Panel
from loadmix.domain.runs import Run
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats.sources.loading import open_sources
from loadmix.formats.sources.role import FileRole
from loadmix.formats.sources.source import FileSource
from loadmix.formats.writers.csv import write_csv

_TIMES = ("issued", "time")


def sources_of(runs: Any) -> list[FileSource]:
    """From one table or path, or a mapping from each role to one."""
    if isinstance(runs, Mapping) and all(map(_is_source, runs.values())) and runs:
        return [_source(FileRole.parse(str(role)), f"runs[{role!r}]", runs[role]) for role in runs]
    if _is_source(runs) and not (isinstance(runs, Mapping) and not runs):
        return [_source(FileRole(), "runs", runs)]
    detail = (
        "runs is a table with the columns issued, time and values, or the path of such files; or "
        "one for each role, like {'acme': frame, 'covariates': 'weather/'}."
    )
    raise InvalidInput("invalid_input", detail, "runs")


def _is_source(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "to_csv")


def _source(role: FileRole, name: str, given: Any) -> FileSource:
    if isinstance(given, str | os.PathLike):
        return FileSource(role, os.fspath(given))
    if hasattr(given, "to_csv"):
        in_index = any(given.index.names) or given.index.dtype.kind == "M"
        return FileSource(role, name, data=given.to_csv(index=in_index).encode())
    columns = [_cells(str(key), values) for key, values in given.items()]
    if len(set(map(len, columns))) != 1:
        raise InvalidInput("wrong_length", f"The columns of {name} differ in length.", "runs")
    text = write_csv(list(map(str, given)), zip(*columns, strict=True))
    return FileSource(role, name, data=text.encode())


def _cells(name: str, values: Any) -> list[Any]:
    """Times may be given as in `times`: whole numbers are seconds since 1970."""
    column = np.atleast_1d(values)
    if name in _TIMES and column.dtype.kind in "iu":
        return list(map(utc_stamp, column.tolist()))
    return list(column.astype("M8[s]").astype(str) if column.dtype.kind == "M" else column)


def read_runs_beside(
    panel: Panel, runs: Any, calendar: Calendar
) -> tuple[list[Run], tuple[Note, ...]]:
    """On the panel's grid and sites, in the first unit that a table states."""
    with open_sources(sources_of(runs)) as files:
        found = files.survey(calendar.timezone, calendar)
        read = files.gather(found, calendar, found.unit, panel.sites)
    if read.panel.sites != panel.sites:
        detail = f"The runs name the sites {', '.join(read.panel.sites)}. Pass them as sites."
        raise InvalidInput("no_sites", detail, "sites")
    if read.panel.experts or read.panel.covariates or not read.runs:
        detail = "Each table in runs needs a column `issued`, with the time each row was forecast."
        raise InvalidInput("missing_issue_time", detail, "runs")
    return read.runs, read.notes
