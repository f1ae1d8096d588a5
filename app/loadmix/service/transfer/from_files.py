"""`loadmix import`: the files of a command, read for a series that may not exist yet."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import format_clock, format_duration
from loadmix.domain.panel import Panel
from loadmix.domain.round_inputs import FORECAST
from loadmix.domain.runs import Run
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.sums import parse_sums, with_blank_sites, with_sites
from loadmix.domain.warning import Note
from loadmix.errors import Conflict, InvalidInput
from loadmix.evaluation.backtest import Progress
from loadmix.evaluation.timing import onto_grid
from loadmix.formats.reader import Reading, read_panel
from loadmix.formats.sources.advice import history_notes, no_observations_note, other_step_note
from loadmix.formats.sources.gather import account_lines
from loadmix.formats.sources.loading import OpenSources
from loadmix.formats.values.pivot import SEVERAL_RUNS
from loadmix.service.series.settings import amended, checked
from loadmix.service.transfer.uploads import check_sites


class Wanted(NamedTuple):
    """The settings that the command gives. Sums are as typed, since they may name all sites."""

    settings: Mapping[str, Any]
    sums: Sequence[str] = ()

    def config(self, sites: Sequence[str] = (), **found: Any) -> SeriesConfig:
        """For a new series, with what the files tell of the settings that were left out."""
        settings = {"sites": list(sites), **found, **self.settings}
        sums = parse_sums(self.sums, settings["sites"]) if settings["sites"] else {}
        return _checked(settings | {"sums": sums})

    def check_against(self, name: str, present: SeriesConfig) -> None:
        """An import never changes the settings of a series."""
        plain = [site for site in present.sites if site not in present.sums]
        sums = {"sums": parse_sums(self.sums, plain)} if self.sums else {}
        given = {**self.settings, **sums}
        asked = _checked(present.model_dump() | given)
        for setting in present.differences(asked, tuple(given)):
            held = getattr(present, setting)
            detail = f"Series {name!r} exists with {setting} {held}. Drop that option."
            raise Conflict("series_exists", detail, setting)


def _checked(settings: Mapping[str, Any]) -> SeriesConfig:
    try:
        return checked(SeriesConfig.model_validate(settings))
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise InvalidInput("invalid_option", f"{name}: {first['msg']}.", name) from None


class ReadHistory(NamedTuple):
    config: SeriesConfig  # that the files were read for
    panel: Panel
    runs: Sequence[Run]
    notes: Sequence[Note] = ()
    how: Sequence[str] = ()


def read_history(
    files: OpenSources,
    wanted: Wanted,
    present: SeriesConfig | None,
    calendar: Calendar | None,
    progress: Progress | None = None,
) -> ReadHistory:
    """`present` and `calendar` are those of the series, if it exists."""
    config = present or wanted.config()
    read = None
    if wanted.settings.get("days_ahead", 1) == 1 and (data := files.plain_table()) is not None:
        try:
            read = _from_table(data, files, wanted, config, calendar)
        except InvalidInput as error:
            if error.code != SEVERAL_RUNS:
                raise
    read = read or read_sources(files, wanted, config, calendar, progress)
    if present:
        check_sites(present, read.panel.sites)
        return read
    if wanted.sums and not read.panel.sites:
        raise InvalidInput("invalid_sums", "A sum needs sites, and the files have none.", "sums")
    grid = read.config.model_dump(include={"resolution", "issue_time"})
    config = wanted.config(read.panel.sites, **grid)
    return _with_sum_sites(read._replace(config=config))


def read_sources(
    files: OpenSources,
    wanted: Wanted,
    config: SeriesConfig,
    calendar: Calendar | None,
    progress: Progress | None,
) -> ReadHistory:
    """Without the `calendar` of a series or a resolution that was asked for, at the files' step."""
    calendar = calendar or (config.calendar if "resolution" in wanted.settings else None)
    found, notes = files.survey(config.timezone, calendar), tuple[Note, ...]()
    if calendar is None:
        config, notes = _at_step(config, wanted, found.resolution, found.start)
    sites = tuple(config.sites)
    read = files.gather(found, calendar or config.calendar, config.unit, sites, progress)
    source = files.sources[0]
    if (
        len(files.sources) == 1
        and source.is_bare
        and not (found.observed or source.options.experts)
    ):
        in_runs = (run.column.name for run in read.runs if run.column.kind == FORECAST)
        if experts := sorted({*read.panel.experts, *in_runs}):
            notes += (no_observations_note(experts, source.path),)
    how = list(account_lines(read.sources))
    return ReadHistory(config, read.panel, read.runs, (*read.notes, *notes), how)


def _from_table(
    data: bytes, files: OpenSources, wanted: Wanted, config: SeriesConfig, calendar: Calendar | None
) -> ReadHistory:
    source = files.sources[0]

    def read_on(grid: Calendar | None) -> Reading:
        zone, unit, sites = config.timezone, config.unit, tuple(config.sites)
        return read_panel(
            data, source.options, timezone=zone, calendar=grid, unit=unit, need="any", sites=sites
        )

    notes: tuple[Note, ...] = ()
    if calendar or "resolution" in wanted.settings:
        read = read_on(calendar or config.calendar)
    elif (usual := _in_half_hours(read_on, config)) is not None:
        read, notes = usual
    else:
        as_it_is = read_on(None)
        config, notes = _at_step(config, wanted, as_it_is.resolution, int(as_it_is.panel.times[0]))
        read = read_on(config.calendar)
    advice = history_notes(read, source.options, calendar or config.calendar, source.path)
    return ReadHistory(config, read.panel, [], (*read.notes, *notes, *advice), read.how)


def _in_half_hours(
    read_on: Callable[[Calendar | None], Reading], config: SeriesConfig
) -> tuple[Reading, tuple[Note, ...]] | None:
    """A lone file with no role makes half-hours wherever it can, as scripts depend on that."""
    try:
        read = read_on(config.calendar)
    except InvalidInput as error:
        if error.code not in ("too_coarse", "off_grid"):
            raise
        return None
    if read.panel.sites and not config.sites:
        return None
    if any(note.code in ("averaged", "filled") for note in read.notes):
        with suppress(InvalidInput):
            if (step := format_duration(read_on(None).resolution)) != config.resolution:
                return read, (other_step_note(step, config.resolution),)
    return read, ()


def _at_step(
    config: SeriesConfig, wanted: Wanted, step: int, start: int
) -> tuple[SeriesConfig, tuple[Note, ...]]:
    calendar, notes = replace(config.calendar, resolution=step), tuple[Note, ...]()
    if "issue_time" not in wanted.settings:
        calendar, notes = onto_grid(calendar, np.array([start]))
    grid = {"resolution": format_duration(step), "issue_time": format_clock(calendar.issue_time)}
    return amended(config, grid), notes


def _with_sum_sites(read: ReadHistory) -> ReadHistory:
    """A sum that the files do not name is a further site, with no values."""
    before, sites = len(read.panel.sites), tuple(read.config.sites)
    if len(sites) == before:
        return read
    runs = [
        run._replace(
            values=with_blank_sites(run.values, before, len(sites), np.nan),
            quantiles={
                level: with_blank_sites(values, before, len(sites), np.nan)
                for level, values in run.quantiles.items()
            },
        )
        for run in read.runs
    ]
    return read._replace(panel=with_sites(read.panel, sites), runs=runs)
