"""The daily calls and the history, with a file in place of JSON lists.

A file is read before the series is locked, so that a slow one holds up no other writer.
"""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.alignment import Given
from loadmix.domain.calendar import Calendar, check_date
from loadmix.domain.durations import DAY
from loadmix.domain.expert_quantiles import by_expert
from loadmix.domain.limits import MOST_ROUNDS_IN_CALL
from loadmix.domain.panel import Panel
from loadmix.domain.runs import Run
from loadmix.domain.sent_quantiles import checked_levels
from loadmix.domain.settings import FIXED, SeriesConfig
from loadmix.domain.warning import Note, counted
from loadmix.errors import Conflict, InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import Need, Reading, read_panel
from loadmix.formats.sources.advice import history_notes
from loadmix.formats.sources.content import read_content
from loadmix.formats.sources.role import FileRole
from loadmix.formats.values.pivot import SEVERAL_RUNS
from loadmix.schemas.forecasts import AnyForecast, Receipt
from loadmix.schemas.observations import HistoryReceipt, ObservationReceipt
from loadmix.service.forecasts.submit import Submission, submit, submit_and_issue
from loadmix.service.observations.observe import Tally, observe_rounds
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import Tick
from loadmix.service.transaction import Caller
from loadmix.service.transfer.history import import_panel


class Upload(NamedTuple):
    data: bytes
    options: ReadOptions
    name: str = ""  # the file's, if it came in a form


class File(NamedTuple):
    """An upload as it was read, and the settings that it was read for."""

    reading: Reading
    config: SeriesConfig
    runs: Sequence[Run] = ()  # only history may hold any

    @property
    def times(self) -> Ints:
        return self.reading.panel.times

    def for_series(self, series: Series) -> Reading:
        check_unchanged(series, self.config)
        return self.reading


def check_unchanged(series: Series, read_for: SeriesConfig) -> None:
    if changed := series.config.differences(read_for, FIXED):
        detail = f"The series' {changed[0]} changed while the file was read. Send it again."
        raise Conflict("series_changed", detail)


def read_upload(caller: Caller, name: str, upload: Upload, need: Need) -> File:
    with caller.reading(name) as series:
        config, calendar = series.config, series.calendar
    return read_for(config, calendar, upload, need)


def read_for(config: SeriesConfig, calendar: Calendar, upload: Upload, need: Need) -> File:
    """A file on the grid, and in the unit, of a series. History has the need "any"."""
    options, sites = upload.options, tuple(config.sites)
    if need == "forecasts" and options.asks_for_runs:
        detail = "Issue times count only in runs. Send the file to …/experts/NAME/runs."
        raise InvalidInput("invalid_option", detail, "issued_column")
    if need == "any" and options.asks_for_runs:
        return _with_runs(config, calendar, upload)
    try:
        read = read_panel(
            upload.data,
            options,
            timezone=config.timezone,
            calendar=calendar,
            unit=config.unit,
            need=need,
            sites=sites,
        )
    except InvalidInput as error:
        if need != "any" or error.code != SEVERAL_RUNS:
            raise
        return _with_runs(config, calendar, upload)
    check_sites(config, read.panel.sites)
    advice = history_notes(read, options, calendar) if need == "any" else []
    return File(read._replace(notes=(*read.notes, *advice)), config)


def _with_runs(config: SeriesConfig, calendar: Calendar, upload: Upload) -> File:
    data, options, name = upload
    unit, sites = config.unit, tuple(config.sites)
    read = read_content(data, options, FileRole(), calendar, unit=unit, sites=sites, file_name=name)
    check_sites(config, read.sites)
    nothing = Panel(np.empty(0, np.int64), np.empty(0), (), np.empty((0, 0)), sites=sites)
    reading = Reading(read.undated or nothing, calendar.resolution, unit, read.notes, read.how)
    return File(reading, config, read.runs)


def check_sites(config: SeriesConfig, in_file: Sequence[str]) -> None:
    if in_file and not config.sites:
        detail = (
            f"The file has a column of sites ({', '.join(in_file[:5])}), but the series "
            "has none. Drop the column, or create the series with `sites` (--site NAME)."
        )
        raise InvalidInput("no_sites", detail, "file")


def issue_file(
    series: Series, file: File, day: datetime.date | None, refresh: bool = False
) -> AnyForecast:
    read = file.for_series(series)
    return submit_and_issue(series, _submission(series, read, day, read.panel.experts), refresh)


def submit_file(series: Series, file: File, day: datetime.date, expert: str) -> Receipt:
    read = file.for_series(series)
    found = read.panel.experts
    if len(found) != 1 and expert not in found:
        detail = f"The file has the columns {', '.join(found)}. Name one with `experts`."
        raise InvalidInput("ambiguous_columns", detail, "experts")
    column = expert if expert in found else found[0]
    whole = _submission(series, read, day, (column,))
    others = [name for name in (*found, *whole.covariates) if name != column]
    own = replace(
        whole,
        experts={expert: whole.experts[column]} if whole.experts else {},
        quantiles={expert: whole.quantiles.get(column, {})},
        confidence={expert: whole.confidence[column]} if whole.confidence else {},
        covariates={},
        notes=[*whole.notes, *_left_out(others)],
    )
    return submit(series, own)


def observe_file(series: Series, file: File, confirm: bool) -> ObservationReceipt:
    panel, notes = (read := file.for_series(series)).panel, read.notes
    if int(panel.times[-1] - panel.times[0]) > MOST_ROUNDS_IN_CALL * DAY:
        detail = f"One call covers at most {MOST_ROUNDS_IN_CALL} days. Check the file's dates."
        raise InvalidInput("period_too_long", detail, "file")
    tally = Tally(series, confirm, missing=int(np.isnan(panel.observed).sum()))
    rounds = ((day.round, day.observed) for day in panel.days(series.calendar))
    return observe_rounds(tally, rounds, [*notes, *_left_out(panel.experts)])


def import_file(series: Series, file: File, tick: Tick | None = None) -> HistoryReceipt:
    read = file.for_series(series)
    return import_panel(series, read.panel, read.notes, tick, file.runs)


def _left_out(columns: Sequence[str]) -> list[Note]:
    return [Note("columns_ignored", f"Left out: {', '.join(columns)}.")] if columns else []


def _submission(
    series: Series, read: Reading, day: datetime.date | None, experts: tuple[str, ...]
) -> Submission:
    """The part of a file that falls in one round: by default, the round of its first row."""
    panel, calendar, notes = read.panel, series.calendar, read.notes
    at = calendar.round(check_date(day or calendar.date_of(int(panel.times[0]))))
    inside = np.flatnonzero((panel.times >= at.start) & (panel.times < at.end))
    if not len(inside):
        detail = (
            f"No row of the file falls in the round of {at.date}, from {calendar.stamp(at.start)}."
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

    def columns(table: Floats) -> dict[str, Given]:
        return {name: given(table[:, panel.experts.index(name)]) for name in experts}

    def is_blank(column: Floats) -> bool:
        return bool(np.isnan(column.reshape(len(panel.times), -1)[inside]).all())

    sent = by_expert({k: own for k, own in panel.expert_quantiles.items() if not is_blank(own)})
    quantiles = {
        name: {level: given(own) for level, own in checked_levels(sent[name]).items()}
        for name in experts
        if name in sent
    }
    # A file cannot tell values that were left out from nulls.
    medians = {
        name for name in quantiles if is_blank(panel.forecasts[:, panel.experts.index(name)])
    }
    return Submission(
        at.date,
        int(panel.times[inside[0]]),
        {name: own for name, own in columns(panel.forecasts).items() if name not in medians},
        {} if panel.confidence is None else columns(panel.confidence),
        {name: given(values) for name, values in panel.covariates.items()},
        np.isin(np.arange(ranks[0], ranks[-1] + 1), ranks),
        notes,
        quantiles=quantiles,
    )


def _consecutive(panel: Panel, slots: Floats, ranks: np.ndarray) -> Given:
    """[slots, sites] with gaps, as a list for each site."""
    lists = np.full((slots.shape[1], ranks[-1] + 1), np.nan)
    lists[:, ranks] = slots.T
    return dict(zip(panel.sites, lists, strict=True)) if panel.sites else lists[0]
