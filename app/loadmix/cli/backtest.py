"""`loadmix backtest`: replays a file with no server, and scores it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

import typer

from loadmix.cli.reading import read_bytes, with_read_options
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions


class UpdateChoice(StrEnum):
    round = "round"
    slot = "slot"


class By(StrEnum):
    time_of_day = "time_of_day"
    day_type = "day_type"
    month = "month"
    site = "site"


def _series(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="The series", **more)


def _results(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Results", **more)


@contextmanager
def _few_collections() -> Iterator[None]:
    """Spare the garbage collector the objects of Numba and SciPy: an eighth of a short run."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)


@with_read_options
@_few_collections()
def backtest(
    file: Annotated[Path, typer.Argument(help="Times, observations and experts' forecasts.")],
    *,
    timezone: Annotated[str, _series("An IANA zone, such as Europe/Paris.")],
    rule: Annotated[
        list[str] | None,
        typer.Option(help="name:key=value,… Repeatable.", metavar="SPEC", show_default="auto"),
    ] = None,
    update: Annotated[
        UpdateChoice, typer.Option(help="Issue new weights for each round, or for each slot.")
    ] = UpdateChoice.round,
    builtin: Annotated[
        list[str] | None, typer.Option(help="Add a built-in expert. Repeatable.", metavar="NAME")
    ] = None,
    issue_time: Annotated[str | None, _series("On the wall clock.", show_default="12:00")] = None,
    lead_time: Annotated[str, _series("From the issue time to a round's start.")] = "PT0S",
    observation_delay: Annotated[str, _series("How late observations arrive.")] = "PT0S",
    resolution: Annotated[str | None, _series("Such as PT1H.", show_default="the file's")] = None,
    quantiles: Annotated[str, _series("Levels with commas, or 'none'.")] = "0.05,0.5,0.95",
    lower_bound: Annotated[float | None, _series("Values under it are set aside.")] = None,
    upper_bound: Annotated[float | None, _series("Values over it are set aside.")] = None,
    country: Annotated[str | None, _series("A code such as FR, for public holidays.")] = None,
    unit: Annotated[str | None, _series("Such as MW.", show_default="the file's")] = None,
    sums: Annotated[
        list[str] | None,
        _series(
            "A site that is the sum of others: total=north,east, or total for all. Repeatable.",
            "--sum",
            metavar="NAME[=SITES]",
        ),
    ] = None,
    intraday: Annotated[
        str | None, _results("Also update through the day, at this lead, such as PT2H.")
    ] = None,
    worth: Annotated[
        bool, _results("Replay the first rule without each expert.", "--worth")
    ] = False,
    start: Annotated[str | None, _results("Score from this round's date.", "--from")] = None,
    until: Annotated[str | None, _results("Score up to this round's date, included.")] = None,
    oracles: Annotated[bool, _results("Compute the oracles.")] = True,
    switches: Annotated[
        list[int] | None,
        _results("A best sequence's limit.", metavar="M", min=0, show_default="5 and 50"),
    ] = None,
    by: Annotated[
        list[By] | None,
        _results("Also split by time_of_day, day_type, month or site.", metavar="GROUP"),
    ] = None,
    output: Annotated[Path | None, _results("Write every forecast to this CSV file.")] = None,
    report: Annotated[Path | None, _results("Write an HTML report to this file.")] = None,
    as_json: Annotated[bool, _results("Print JSON in place of tables.", "--json")] = False,
    reading: ReadOptions,
) -> None:
    """Replay a file of past forecasts with no server, and score it beside the oracles."""
    from loadmix.cli import summary
    from loadmix.cli.preparation import prepare
    from loadmix.cli.printing import progress_bar
    from loadmix.domain.calendar import Calendar
    from loadmix.domain.settings import DEFAULT_RULE
    from loadmix.domain.sums import parse_sums
    from loadmix.engine.setup import Setup
    from loadmix.evaluation import timing
    from loadmix.evaluation.backtest import run_backtest
    from loadmix.evaluation.oracles.comparison import DEFAULT_SWITCHES
    from loadmix.evaluation.scores import score
    from loadmix.evaluation.warning_summary import summarise_warnings
    from loadmix.rules.catalogue import parse_spec

    levels, bounds = _levels(quantiles), _bounds(lower_bound, upper_bound)
    _check_destinations(file, {"output": output, "report": report})
    asked = Calendar.parse(
        timezone, resolution or "PT30M", issue_time or "12:00", lead_time, observation_delay
    )
    rules = list(dict.fromkeys(parse_spec(text).text for text in rule or [DEFAULT_RULE]))
    chosen = resolution is not None, issue_time is None
    panel, calendar, unit, notes, how = prepare(read_bytes(file), reading, asked, unit, *chosen)
    edges = timing.period(calendar, start, until)
    setup = Setup(
        calendar, levels, bounds, panel.sites, country, parse_sums(sums or (), panel.sites)
    )
    added, limits = builtin or (), tuple(switches or DEFAULT_SWITCHES)
    replays = len(rules) * (2 if intraday else 1) + worth * (len(panel.experts) + len(added) + 1)
    with progress_bar("Replaying", replays * len(panel.times)) as advance:
        record = run_backtest(
            panel, setup, rules, update.value, advance, added, intraday=intraday, worth=worth
        )
    scored = timing.within(record, edges)
    scores = score(scored, oracles, bool(by or as_json or report), limits)
    if by and By.site in by and not panel.sites:
        notes += (Note("no_sites", "The file has no sites to split by: see --site-column."),)
    notes = (*notes, *summarise_warnings(record))
    run = summary.FinishedBacktest(file.name, unit, update.value, how, notes, record)
    if output:
        from loadmix.evaluation.tables import forecast_rows
        from loadmix.formats.writers.csv import write_csv

        _write(output, write_csv(*forecast_rows(record)), "output")
    if report:
        from loadmix.web.report import render_report

        page = render_report(scored, summary.with_warnings(scores, run), file.name, run.unit or "")
        _write(report, page, "report")
    if as_json:
        typer.echo(summary.as_json(run, scores))
    else:
        summary.show(run, scores, [each.value for each in by or ()])


def _levels(text: str) -> tuple[float, ...]:
    try:
        return () if text.strip().lower() in ("", "none") else tuple(map(float, text.split(",")))
    except ValueError:
        detail = f"--quantiles {text!r} is not a list of levels. Write 0.05,0.5,0.95 or none."
        raise InvalidInput("invalid_quantiles", detail, "quantiles") from None


def _bounds(low: float | None, high: float | None) -> tuple[float | None, float | None]:
    if not all(isfinite(bound) for bound in (low, high) if bound is not None):
        raise InvalidInput("invalid_bounds", "A bound is a finite number, or left out.", "bounds")
    return low, high


def _check_destinations(source: Path, destinations: dict[str, Path | None]) -> None:
    """Refuse before a long run what could not, or must not, be written after it."""
    taken = {source.resolve(): "the input"}
    for name, path in destinations.items():
        if path is None:
            continue
        if (place := path.resolve()) in taken:
            raise _unwritable(path, f"it would overwrite {taken[place]}", name)
        if place.is_dir() or not place.parent.is_dir():
            raise _unwritable(path, "it is not a file in an existing folder", name)
        taken[place] = f"the {name}"


def _write(path: Path, text: str, name: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise _unwritable(path, str(error.strerror), name) from None


def _unwritable(path: Path, cause: str, name: str) -> InvalidInput:
    detail = f"Cannot write --{name} to {path}: {cause}. Choose another path."
    return InvalidInput("unwritable_file", detail, name)
