"""`loadmix import` and `loadmix export`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadmix.cli.database import opened
from loadmix.cli.reading import read_bytes, with_read_options
from loadmix.errors import Conflict, InvalidInput, NotFound
from loadmix.formats.options import ReadOptions

if TYPE_CHECKING:
    from loadmix.schemas.observations import HistoryReceipt
    from loadmix.service.transaction import Caller

Setting = Annotated[str | None, typer.Option(rich_help_panel="To create the series")]


@with_read_options
def import_(
    file: Annotated[Path, typer.Argument(help="A table of history, or an exported archive.")],
    reading: ReadOptions,
    series: Annotated[str | None, typer.Option(help="For an archive, a new name.")] = None,
    timezone: Setting = None,
    resolution: Setting = None,
    issue_time: Setting = None,
    lead_time: Setting = None,
    observation_delay: Setting = None,
    unit: Setting = None,
    rule: Setting = None,
    site: Annotated[list[str] | None, typer.Option(rich_help_panel="To create the series")] = None,
) -> None:
    """Warm a series up from past forecasts and observations, or restore an export."""
    from loadmix.service.transfer.archive import import_series, is_archive

    settings = {
        "timezone": timezone,
        "resolution": resolution,
        "issue_time": issue_time,
        "lead_time": lead_time,
        "observation_delay": observation_delay,
        "unit": unit,
        "rule": rule,
        "sites": site or None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    if is_archive(file):
        if given:
            raise InvalidInput("invalid_option", "An archive brings its own settings: drop them.")
        with opened() as caller, _progress() as tick:
            name = import_series(caller, file, series, tick)
        typer.echo(f"Restored series {name!r} in {caller.database}.")
        return
    data = read_bytes(file)
    if series is None:
        raise InvalidInput(
            "missing_series", "Say where the file goes with --series NAME.", "series"
        )
    with opened() as caller, _progress() as tick:
        receipt = _import_table(caller, series, data, reading, given, tick)
    seen = receipt.observations
    for warning in receipt.warnings:
        typer.echo(f"Warning: {warning.detail}", err=True)
    typer.echo(
        f"Imported {receipt.rounds} rounds ({receipt.first} to {receipt.last}) and "
        f"{len(receipt.experts)} experts into {series!r} in {caller.database}.\n"
        f"Observations: {seen.new} new, {seen.revised} revised, {seen.unchanged} unchanged."
    )


def export(
    series: str,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The archive; or NAME.csv, for a plain panel.")
    ],
) -> None:
    """Write a series whole, issued versions included, for `loadmix import`."""
    from loadmix.service.reports.downloads import panel_csv
    from loadmix.service.transfer.archive import export_series

    partial = output.with_name(output.name + ".partial")
    try:
        with opened(create=False) as caller, partial.open("wb") as file:
            if (
                caller.database.is_sqlite
                and output.resolve() == Path(str(caller.database)).resolve()
            ):
                raise InvalidInput("unwritable_file", f"{output} is the database itself.", "output")
            with caller.reading(series) as own:
                if output.suffix.lower() == ".csv":
                    file.write(panel_csv(own).encode())
                else:
                    export_series(own, file)
        partial.replace(output)
    except OSError as error:
        detail = f"Cannot write {output}: {error.strerror}."
        raise InvalidInput("unwritable_file", detail, "output") from None
    finally:
        partial.unlink(missing_ok=True)
    typer.echo(f"Wrote {output}.")


def _import_table(
    caller: "Caller",
    series: str,
    data: bytes,
    options: ReadOptions,
    given: dict[str, Any],
    tick: Callable[[], None],
) -> "HistoryReceipt":
    from loadmix.domain.settings import SeriesConfig
    from loadmix.service.series.settings import checked, find_or_create
    from loadmix.service.transfer.uploads import Upload, import_file, read_for

    with caller.read() as transaction:
        present = transaction.find(series)
    if present is None and "timezone" not in given:
        detail = f"There is no series {series!r}. Add --timezone to create it."
        raise NotFound("unknown_series", detail, "series")
    zone: dict[str, Any] = {} if present is None else {"timezone": present.config.timezone}
    config = checked(SeriesConfig.model_construct(**zone | given))
    for name in present.config.differences(config, tuple(given)) if present else ():
        held = present and getattr(present.config, name)
        raise Conflict(
            "series_exists", f"Series {series!r} exists with {name} {held}. Drop that option.", name
        )
    config, calendar = (present.config, present.calendar) if present else (config, config.calendar)
    file = read_for(config, calendar, Upload(data, options), "any")
    with caller.write() as transaction:  # it is created and filled, or neither
        return import_file(find_or_create(transaction, series, config)[0], file, tick)


@contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        "{task.completed:.0f} rounds stored or learned",
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=console.is_terminal) as progress:
        task = progress.add_task("", total=None)
        yield lambda: progress.advance(task)
