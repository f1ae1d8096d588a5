"""`loadmix convert`: any readable file as a plain CSV."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadmix.cli.reading import read_bytes, with_read_options
from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions

if TYPE_CHECKING:
    from loadmix.formats.reader import Columns


@with_read_options
def convert(
    file: Annotated[Path, typer.Argument(help="CSV, a workbook, Parquet, JSON or ENTSO-E XML.")],
    timezone: Annotated[str, typer.Option(help="The zone of local times, such as Europe/Paris.")],
    reading: ReadOptions,
    output: Annotated[
        Path | None, typer.Option(help="The CSV to write. Without it, standard output.")
    ] = None,
    resolution: Annotated[
        str | None, typer.Option(help="Slots to write, such as PT1H. Without it, the file's own.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The unit to write, such as MW. Without it, the file's own.")
    ] = None,
) -> None:
    """Write any readable file as `time` plus its numeric columns, and say how it was read."""
    from loadmix.domain.calendar import Calendar
    from loadmix.formats.reader import read_columns

    data = read_bytes(file)
    if output and output.exists() and output.samefile(file):
        detail = f"--output {output} is the file being read. Choose another name."
        raise InvalidInput("invalid_option", detail, "output")
    calendar = Calendar.parse(timezone, resolution, "00:00") if resolution else None
    read = read_columns(
        data, reading, timezone=timezone, calendar=calendar, unit=unit, one_unit=False
    )
    text = _as_csv(read, timezone, reading)
    for line in read.account.how:
        typer.echo(line, err=output is None)
    for note in read.account.notes:
        typer.echo(f"Warning: {note.detail}", err=True)
    if output is None:
        typer.echo(text.encode(), nl=False)
        return
    try:
        output.write_bytes(text.encode())
    except OSError as error:
        detail = f"Cannot write {output}: {error.strerror}. Check the path."
        raise InvalidInput("unwritable_file", detail, "output") from None
    typer.echo(f"Wrote {read.values.shape[1]} rows to {output}")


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
