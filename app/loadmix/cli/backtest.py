"""`loadmix backtest`: replays files with no server, and scores them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadmix.cli import series_options as series
from loadmix.cli.destinations import check_destinations, write_text
from loadmix.cli.reading import with_sources
from loadmix.errors import InvalidInput

if TYPE_CHECKING:
    from loadmix.formats.sources.source import FileSource


class UpdateChoice(StrEnum):
    round = "round"
    slot = "slot"


class By(StrEnum):
    time_of_day = "time_of_day"
    day_type = "day_type"
    month = "month"
    site = "site"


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


@with_sources
@_few_collections()
def backtest(
    sources: "list[FileSource]",
    *,
    timezone: Annotated[str, series.series_option("An IANA zone, such as Europe/Paris.")],
    rule: Annotated[
        list[str] | None,
        typer.Option(help="name:key=value,… Repeatable.", metavar="SPEC", show_default="auto"),
    ] = None,
    update: Annotated[
        UpdateChoice, typer.Option(help="Issue new weights for each round, or for each slot.")
    ] = UpdateChoice.round,
    builtin: series.BuiltinOption = None,
    issue_time: series.IssueTimeOption = None,
    lead_time: series.LeadTimeOption = None,
    observation_delay: series.DelayOption = None,
    resolution: series.ResolutionOption = None,
    days_ahead: series.DaysAheadOption = None,
    quantiles: series.QuantilesOption = None,
    lower_bound: series.LowerBoundOption = None,
    upper_bound: series.UpperBoundOption = None,
    country: series.CountryOption = None,
    unit: Annotated[
        str | None, series.series_option("Such as MW.", show_default="the observations'")
    ] = None,
    sums: series.SumOption = None,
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
    dry_run: series.DryRunOption = False,
) -> None:
    """Replay past forecasts with no server, and score them beside the oracles."""
    from loadmix.cli import summary
    from loadmix.cli.printing import progress_bar
    from loadmix.domain.calendar import Calendar
    from loadmix.domain.settings import DEFAULT_QUANTILES, DEFAULT_RULE
    from loadmix.domain.sums import parse_sums
    from loadmix.engine.setup import Setup
    from loadmix.evaluation import timing
    from loadmix.evaluation.backtest import run_days_ahead
    from loadmix.evaluation.days_ahead import check_days_ahead
    from loadmix.evaluation.oracles.comparison import DEFAULT_SWITCHES
    from loadmix.evaluation.preparation import Asked, prepare
    from loadmix.evaluation.scores import score
    from loadmix.formats.sources.loading import open_sources
    from loadmix.rules.catalogue import parse_spec

    levels = DEFAULT_QUANTILES if quantiles is None else series.parse_levels(quantiles)
    bounds = series.check_bounds(lower_bound, upper_bound)
    days = check_days_ahead(1 if days_ahead is None else days_ahead, update.value)
    times = issue_time or "12:00", lead_time or "PT0S", observation_delay or "PT0S"
    calendar = Calendar.parse(timezone, resolution or "PT30M", *times)
    asked = Asked(calendar, resolution is not None, issue_time is not None, unit, days)
    rules = list(dict.fromkeys(parse_spec(text).text for text in rule or [DEFAULT_RULE]))
    with open_sources(sources) as files:
        check_destinations(files.paths, {"output": output, "report": report})
        with progress_bar("Reading files", files.files) as advance:
            read = prepare(files, asked, advance)
    first, added = read.panels[0], builtin or ()
    if not first.experts and not added:
        detail = "No file holds an expert's forecasts. Add one as NAME=PATH, or give --builtin."
        raise InvalidInput("no_expert_column", detail, "experts")
    edges = timing.period(read.calendar, start, until)
    summed = parse_sums(sums or (), first.sites)
    setup = Setup(read.calendar, levels, bounds, first.sites, country, summed)
    title = summary.title_of(sources)
    if dry_run:
        summary.show_reading(title, read, as_json)
        return

    more = len(rules) * bool(intraday) + worth * (len(first.experts) + len(added) + 1)
    slots = len(rules) * sum(len(panel.times) for panel in read.panels) + more * len(first.times)
    with progress_bar("Replaying", slots) as advance:
        records = run_days_ahead(
            read.panels, setup, rules, update.value, advance, added, intraday=intraday, worth=worth
        )
    scored, splits = timing.within(records[0], edges), bool(by or as_json or report)
    scores = score(scored, oracles, splits, tuple(switches or DEFAULT_SWITCHES))
    by_day = [
        score(record.between(*edges), oracles=False, splits=as_json)
        for record in (records if days_ahead else ())
    ]
    by_site = bool(by and By.site in by)
    done = summary.FinishedBacktest(title, update.value, read, records, by_day, by_site)
    if output:
        from loadmix.evaluation.tables import forecast_rows
        from loadmix.formats.writers.csv import write_csv

        write_text(output, write_csv(*forecast_rows(records, by_day=bool(days_ahead))), "output")
    if report:
        from loadmix.web.report import render_report

        page = render_report(scored, summary.with_warnings(scores, done), title, read.unit or "")
        write_text(report, page, "report")
    if as_json:
        typer.echo(summary.as_json(done, scores))
    else:
        summary.show(done, scores, [each.value for each in by or ()])
