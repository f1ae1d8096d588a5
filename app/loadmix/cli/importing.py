"""What `loadmix import` does with files of history."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import typer

from loadmix.cli.database import opened
from loadmix.cli.printing import escaped, progress_bar
from loadmix.domain.settings import FIXED, SeriesConfig
from loadmix.domain.warning import Note, counted
from loadmix.errors import Conflict, InvalidInput, NotFound
from loadmix.formats.sources.loading import open_sources
from loadmix.formats.sources.source import FileSource
from loadmix.schemas.observations import HistoryReceipt
from loadmix.service.series.settings import checked, find_or_create
from loadmix.service.transaction import Caller
from loadmix.service.transfer.archive import import_series
from loadmix.service.transfer.fleet import by_series_column, split_fleet
from loadmix.service.transfer.from_files import ReadHistory, Wanted, read_history, read_sources
from loadmix.service.transfer.history import import_panel

USUAL_SERIES_COLUMN = "series"


class _Stored(NamedTuple):
    history: ReadHistory
    receipt: HistoryReceipt
    created: bool


def import_files(
    sources: Sequence[FileSource],
    series: str | None,
    column: str | None,
    wanted: Wanted,
    dry_run: bool,
) -> None:
    """Into one series, or into those that a column names. All is stored, or nothing."""
    with _database(dry_run) as caller:
        if series is None:
            read = _read_fleet(sources, column, wanted)
            histories = split_fleet(read)
        else:
            read = _read_series(caller, sources, series, wanted)
            histories = {series: read}
        for line in read.how:
            typer.echo(escaped(line))
        _show_warnings(read.notes)
        stored = _store(caller, histories, wanted)
        for name, each in stored.items():
            _show_warnings(each.receipt.warnings, f"{name}: " * (series is None))
            typer.echo(_outcome(name, each, "" if dry_run else f" in {caller.database}"))
    if dry_run:
        typer.echo("This was a dry run: nothing was stored.")


def restore(path: Path, series: str | None, dry_run: bool) -> None:
    with _database(dry_run) as caller, _spinner() as tick:
        name = import_series(caller, path, series, tick)
    if dry_run:
        typer.echo(f"Series {name!r} can be restored. This was a dry run: nothing was stored.")
    else:
        typer.echo(f"Restored series {name!r} in {caller.database}.")


@contextmanager
def _database(dry_run: bool) -> Iterator[Caller]:
    """A dry run neither creates nor migrates the database. With none, it uses a temporary one."""
    with ExitStack() as stack:
        try:
            caller = stack.enter_context(opened(create=not dry_run))
        except NotFound:
            folder = stack.enter_context(TemporaryDirectory())
            caller = stack.enter_context(opened(f"sqlite:///{folder}/dry-run.db"))
        yield caller._replace(dry_run=dry_run)


def _read_series(
    caller: Caller, sources: Sequence[FileSource], name: str, wanted: Wanted
) -> ReadHistory:
    with caller.read() as transaction:
        present = transaction.find(name)
        config, calendar = (present.config, present.calendar) if present else (None, None)
    if config:
        wanted.check_against(name, config)
    elif "timezone" not in wanted.settings:
        detail = f"There is no series {name!r}. Add --timezone to create it."
        raise NotFound("unknown_series", detail, "series")
    with open_sources(sources) as files, progress_bar("Reading files", files.files) as advance:
        return read_history(files, wanted, config, calendar, advance)


def _read_fleet(sources: Sequence[FileSource], column: str | None, wanted: Wanted) -> ReadHistory:
    no_series = InvalidInput(
        "missing_series",
        "Say where the files go with --series NAME. For a fleet, give --timezone and the column "
        "that names each row's series, with --series-column NAME.",
        "series",
    )
    if "timezone" not in wanted.settings or "sites" in wanted.settings or wanted.sums:
        raise no_series
    sources = by_series_column(sources, column or USUAL_SERIES_COLUMN)
    try:
        with open_sources(sources) as files, progress_bar("Reading files", files.files) as advance:
            read = read_sources(files, wanted, wanted.config(), None, advance)
    except InvalidInput as error:
        if error.code != "unknown_column" or error.field != "site_column":
            raise
        detail = f"No column is called {column or USUAL_SERIES_COLUMN!r}. {no_series}"
        raise InvalidInput(no_series.code, detail, "series_column") from None
    return read._replace(config=checked(read.config))


def _store(
    caller: Caller, histories: Mapping[str, ReadHistory], wanted: Wanted
) -> dict[str, _Stored]:
    stored = {}
    with _spinner() as tick, caller.write() as transaction:
        for name, read in sorted(histories.items()):
            series, created = find_or_create(transaction, name, read.config)
            if not created:
                _check_present(name, series.config, read, wanted)
            receipt = import_panel(series, read.panel, tick=tick, runs=read.runs)
            stored[name] = _Stored(read, receipt, created)
    return stored


def _check_present(name: str, present: SeriesConfig, read: ReadHistory, wanted: Wanted) -> None:
    wanted.check_against(name, present)
    for setting in present.differences(read.config, FIXED):
        detail = (
            f"Series {name!r} exists with {setting} {getattr(present, setting)}, and the files "
            f"were read for {getattr(read.config, setting)}. Give that setting too."
        )
        raise Conflict("series_exists", detail, setting)


def _show_warnings(notes: Sequence[Note], lead: str = "") -> None:
    for note in notes:
        typer.echo(escaped(f"Warning: {lead}{note.detail}"), err=True)


def _outcome(name: str, stored: _Stored, where: str) -> str:
    config, receipt, seen = stored.history.config, stored.receipt, stored.receipt.observations
    runs = f", from {counted(count, 'run')}" if (count := len(stored.history.runs)) else ""
    created = (
        f"Created {name!r} with resolution {config.resolution}, issue time {config.issue_time} "
        f"and lead time {config.lead_time}, in {config.unit}.\n"
    )
    return (
        f"{created * stored.created}Imported {receipt.rounds} rounds ({receipt.first} to "
        f"{receipt.last}) and {len(receipt.experts)} experts into {name!r}{where}{runs}.\n"
        f"Observations: {seen.new} new, {seen.revised} revised, {seen.unchanged} unchanged."
    )


@contextmanager
def _spinner() -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        "{task.completed:.0f} rounds stored or learned",
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task("", total=None)
        yield lambda: progress.advance(task)
