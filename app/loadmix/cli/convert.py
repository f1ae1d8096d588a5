"""`loadmix convert`: any readable files as one plain CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from loadmix.cli.destinations import check_destinations, write_text
from loadmix.cli.reading import with_sources
from loadmix.cli.series_options import DryRunOption
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions

if TYPE_CHECKING:
    from loadmix.domain.calendar import Calendar
    from loadmix.formats.reader import Columns
    from loadmix.formats.sources.loading import OpenSources
    from loadmix.formats.sources.source import FileSource


class _Converted(NamedTuple):
    text: str
    rows: int
    how: Sequence[str]
    notes: Sequence[Note]


@with_sources
def convert(
    sources: "list[FileSource]",
    *,
    timezone: Annotated[str, typer.Option(help="The zone of local times, such as Europe/Paris.")],
    output: Annotated[
        Path | None, typer.Option(help="The CSV to write. Without it, standard output.")
    ] = None,
    resolution: Annotated[
        str | None, typer.Option(help="Slots to write, such as PT1H. Without it, the files' own.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The unit to write, such as MW. Without it, the files' own.")
    ] = None,
    dry_run: DryRunOption = False,
) -> None:
    """Write any readable files as one table of times and numbers, and say how they were read."""
    from loadmix.cli.printing import escaped
    from loadmix.domain.calendar import Calendar
    from loadmix.formats.sources.loading import open_sources

    calendar = Calendar.parse(timezone, resolution, "00:00") if resolution else None
    with open_sources(sources) as files:
        check_destinations(files.paths, {"output": output})
        done = _one_table(files, timezone, calendar, unit) or _joined(
            files, timezone, calendar, unit
        )
    for line in done.how:
        typer.echo(escaped(line), err=output is None and not dry_run)
    for note in done.notes:
        typer.echo(f"Warning: {escaped(note.detail)}", err=True)
    if dry_run:
        typer.echo(f"This was a dry run: {done.rows} rows would be written.")
    elif output is None:
        typer.echo(done.text.encode(), nl=False)
    else:
        write_text(output, done.text, "output")
        typer.echo(f"Wrote {done.rows} rows to {output}")


def _one_table(
    files: "OpenSources", timezone: str, calendar: "Calendar | None", unit: str | None
) -> _Converted | None:
    """None unless there is just one file, and it has one value for each slot."""
    from loadmix.formats.reader import read_columns
    from loadmix.formats.values.pivot import SEVERAL_RUNS

    if (data := files.plain_table()) is None:
        return None
    options = files.sources[0].options
    try:
        read = read_columns(
            data, options, timezone=timezone, calendar=calendar, unit=unit, one_unit=False
        )
    except InvalidInput as error:
        if error.code == SEVERAL_RUNS:
            return None
        raise
    text = _as_csv(read, timezone, options)
    return _Converted(text, read.values.shape[1], read.account.how, read.account.notes)


def _joined(
    files: "OpenSources", timezone: str, calendar: "Calendar | None", unit: str | None
) -> _Converted:
    from loadmix.cli.printing import progress_bar
    from loadmix.domain.calendar import Calendar
    from loadmix.formats.sources.gather import account_lines
    from loadmix.formats.writers.history import history_csv

    found = files.survey(timezone, calendar)
    if calendar is None:
        local = found.start + Calendar(timezone).offset(found.start)
        calendar = Calendar(timezone, found.resolution, local % found.resolution)
    unit = unit or found.unit
    with progress_bar("Reading files", files.files) as advance:
        read = files.gather(found, calendar, unit, progress=advance)
    text, rows = history_csv(read.panel, read.runs, calendar, unit)
    return _Converted(text, rows, list(account_lines(read.sources)), read.notes)


def _as_csv(read: "Columns", timezone: str, reading: ReadOptions) -> str:
    from itertools import product

    from loadmix.domain.calendar import Calendar
    from loadmix.formats.writers.csv import write_csv

    stamps = map(Calendar(timezone).stamp, read.times.tolist())
    keys = product(stamps, read.sites) if read.sites else product(stamps)
    names = _names(read, reading)
    rows = zip(keys, read.values[list(names)].T, strict=True)
    header = ["time", *["site"] * bool(read.sites), *names.values()]
    return write_csv(header, ([*key, *row.tolist()] for key, row in rows))


def _names(read: "Columns", reading: ReadOptions) -> dict[int, str]:
    """The file's own names, changed only so that the result reads back with no option."""
    import numpy as np

    from loadmix.formats.spelling.quantiles import quantile_name
    from loadmix.formats.spelling.units import known_unit, stated_unit, without_unit
    from loadmix.formats.tables.context_columns import COVARIATE, is_context

    usual = ("MW", "MWh") if read.resolution == 3600 else ("MW",)  # the same numbers either way
    names, with_quantiles = {}, {each.expert for each in read.roles.quantiles.values()}
    for at, goal in enumerate(read.goals):
        name = "observed" if goal.observed and reading.observed else goal.name
        if at in with_quantiles and np.isnan(read.values[at]).all():
            continue
        if (quantile := read.roles.quantiles.get(at)) and quantile.level:
            name = quantile_name(
                without_unit(read.goals[quantile.expert].name, False), quantile.level
            )
        if at in read.roles.covariates and not is_context(name):
            name = COVARIATE + name
        unit, written = known_unit(goal.target or ""), stated_unit(name)
        if unit != written and unit and (written or unit not in usual):
            name = f"{without_unit(name)} ({unit})"
        names[at] = name
    return names
