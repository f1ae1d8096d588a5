"""The daily calls and the history, with a file in place of JSON lists.

A file is read before the series is locked, so that a slow one holds up no other writer.
"""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given
from loadmix.domain.calendar import DAY, check_date
from loadmix.domain.limits import MOST_ROUNDS_IN_CALL
from loadmix.domain.panel import Panel
from loadmix.domain.settings import GRID, SeriesConfig
from loadmix.domain.warning import Note, counted
from loadmix.errors import Conflict, InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import Need, Reading, read_panel
from loadmix.service.forecasts.answers import AnyForecast
from loadmix.service.forecasts.submit import Receipt, Submission, enter_own, issue_submission
from loadmix.service.ledger import Caller, Ledger, reading, writing
from loadmix.service.observations.observe import Intake, ObservationReceipt, observe_rounds
from loadmix.service.series.settings import find_or_create, prepared
from loadmix.service.transfer.history import HistoryReceipt, Tick, import_panel


class Upload(NamedTuple):
    data: bytes
    options: ReadOptions


def read_for(config: SeriesConfig, upload: Upload, need: Need) -> Reading:
    """A file on the grid, and in the unit, of a series."""
    read = read_panel(
        upload.data,
        upload.options,
        timezone=config.timezone,
        calendar=config.calendar,
        unit=config.unit,
        need=need,
        sites=tuple(config.sites),
    )
    if read.panel.sites and not config.sites:
        detail = (
            f"The file has a column of sites ({', '.join(read.panel.sites[:5])}), but the series "
            "has none. Drop the column, or create the series with `sites` (--site NAME)."
        )
        raise InvalidInput("no_sites", detail, "file")
    return read


def issue_file(
    caller: Caller, series: str, upload: Upload, day: datetime.date | None, refresh: bool
) -> AnyForecast:
    with _opened(caller, series, upload, "forecasts") as (ledger, read):
        submission, notes = _submission(ledger, read, day, read.panel.experts)
        return issue_submission(ledger, submission, refresh, notes)


def submit_file(
    caller: Caller, series: str, upload: Upload, day: datetime.date, expert: str
) -> Receipt:
    with _opened(caller, series, upload, "forecasts") as (ledger, read):
        found = read.panel.experts
        if len(found) != 1 and expert not in found:
            detail = f"The file has the columns {', '.join(found)}. Name one with `experts`."
            raise InvalidInput("ambiguous_columns", detail, "experts")
        column = expert if expert in found else found[0]
        whole, notes = _submission(ledger, read, day, (column,))
        if others := [name for name in (*found, *whole.covariates) if name != column]:
            notes += (Note("columns_ignored", f"Left out: {', '.join(others)}."),)
        confidence = {expert: whole.confidence[column]} if whole.confidence else {}
        own = replace(
            whole, experts={expert: whole.experts[column]}, confidence=confidence, covariates={}
        )
        return enter_own(ledger, own, notes)


def observe_file(caller: Caller, series: str, upload: Upload, confirm: bool) -> ObservationReceipt:
    with _opened(caller, series, upload, "observations") as (ledger, read):
        panel, notes = read.panel, list(read.notes)
        if int(panel.times[-1] - panel.times[0]) > MOST_ROUNDS_IN_CALL * DAY:
            detail = f"One call covers at most {MOST_ROUNDS_IN_CALL} days. Check the file's dates."
            raise InvalidInput("period_too_long", detail, "file")
        if panel.experts:
            notes.append(Note("columns_ignored", f"Left out: {', '.join(panel.experts)}."))
        intake = Intake(ledger, confirm, missing=int(np.isnan(panel.observed).sum()))
        rounds = ((day.round, day.observed) for day in panel.days(ledger.calendar))
        return observe_rounds(intake, rounds, notes)


def import_file(
    caller: Caller, series: str, upload: Upload, tick: Tick | None = None
) -> HistoryReceipt:
    with _opened(caller, series, upload, "any") as (ledger, read):
        return import_panel(ledger, read.panel, read.notes, tick)


def import_into_new(
    caller: Caller, series: str, upload: Upload, config: SeriesConfig, tick: Tick | None = None
) -> HistoryReceipt:
    """Create a series and import a file, or do neither."""
    config = prepared(series, config)
    read = read_for(config, upload, "any")
    with caller.database.write() as connection:
        ledger, _ = find_or_create(connection, caller, series, config)
        if changed := ledger.config.differences(config, GRID):
            detail = f"Series {series!r} exists, with another {changed[0]}."
            raise Conflict("series_exists", detail, changed[0])
        return import_panel(ledger, read.panel, read.notes, tick)


@contextmanager
def _opened(
    caller: Caller, series: str, upload: Upload, need: Need
) -> Iterator[tuple[Ledger, Reading]]:
    with reading(caller, series) as ledger:
        config = ledger.config
    read = read_for(config, upload, need)
    with writing(caller, series) as ledger:
        if changed := ledger.config.differences(config, GRID):
            detail = f"The series' {changed[0]} changed while the file was read. Send it again."
            raise Conflict("series_changed", detail)
        yield ledger, read


def _submission(
    ledger: Ledger, read: Reading, day: datetime.date | None, experts: tuple[str, ...]
) -> tuple[Submission, tuple[Note, ...]]:
    """The part of a file that falls in one round: by default, the round of its first row."""
    panel, calendar, notes = read.panel, ledger.calendar, read.notes
    at = calendar.round(check_date(day or calendar.date_of(int(panel.times[0]))))
    inside = np.flatnonzero((panel.times >= at.start) & (panel.times < at.end))
    if not len(inside):
        detail = (
            f"No row of the file falls in the round of {at.date}, from {ledger.stamp(at.start)}."
        )
        raise InvalidInput("outside_round", detail, "date")
    if outside := len(panel.times) - len(inside):
        detail = f"Left over, outside the round of {at.date}: {counted(outside, 'slot')}."
        notes += (Note("slots_left_over", detail),)
    if not np.isnan(panel.observed).all():
        detail = "The file's observations are left out: they go to the observations route."
        notes += (Note("columns_ignored", detail),)
    ranks = at.starts.searchsorted(panel.times[inside])

    def given(column: Floats) -> Given:
        return _consecutive(panel, column.reshape(len(panel.times), -1)[inside], ranks - ranks[0])

    def by_expert(table: Floats) -> dict[str, Given]:
        return {name: given(table[:, panel.experts.index(name)]) for name in experts}

    submission = Submission(
        at.date,
        int(panel.times[inside[0]]),
        by_expert(panel.forecasts),
        {} if panel.confidence is None else by_expert(panel.confidence),
        {name: given(values) for name, values in panel.covariates.items()},
        np.isin(np.arange(ranks[0], ranks[-1] + 1), ranks),
    )
    return submission, notes


def _consecutive(panel: Panel, slots: Floats, ranks: np.ndarray) -> Given:
    """[slots, sites] with gaps, as a list for each site."""
    lists = np.full((slots.shape[1], ranks[-1] + 1), np.nan)
    lists[:, ranks] = slots.T
    return dict(zip(panel.sites, lists, strict=True)) if panel.sites else lists[0]
