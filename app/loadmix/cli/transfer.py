"""`loadmix import` and `loadmix export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadmix.cli import series_options as options
from loadmix.cli.database import opened
from loadmix.cli.reading import with_sources
from loadmix.cli.series_options import series_option
from loadmix.errors import InvalidInput

if TYPE_CHECKING:
    from loadmix.formats.sources.source import FileSource


@with_sources
def import_(
    sources: "list[FileSource]",
    *,
    series: Annotated[
        str | None, typer.Option(help="The series to fill. For an export, a new name.")
    ] = None,
    series_column: Annotated[
        str | None, typer.Option(help="For a fleet, the column that names each row's series.")
    ] = None,
    dry_run: options.DryRunOption = False,
    timezone: Annotated[str | None, series_option("An IANA zone, such as Europe/Paris.")] = None,
    resolution: options.ResolutionOption = None,
    issue_time: options.IssueTimeOption = None,
    lead_time: options.LeadTimeOption = None,
    observation_delay: options.DelayOption = None,
    days_ahead: options.DaysAheadOption = None,
    gate_closure: Annotated[
        str | None, series_option("How long after the issue time the gate closes.")
    ] = None,
    unit: Annotated[str | None, series_option("Such as kW.", show_default="MW")] = None,
    rule: Annotated[
        list[str] | None,
        series_option("The rule to publish. Repeat it to add challengers.", metavar="SPEC"),
    ] = None,
    builtin: options.BuiltinOption = None,
    quantiles: options.QuantilesOption = None,
    lower_bound: options.LowerBoundOption = None,
    upper_bound: options.UpperBoundOption = None,
    country: options.CountryOption = None,
    site: Annotated[
        list[str] | None, series_option("Repeatable.", show_default="those of the files")
    ] = None,
    sums: options.SumOption = None,
) -> None:
    """Warm a series up from past forecasts and observations, or restore an export."""
    from loadmix.cli.importing import import_files, restore
    from loadmix.service.transfer.archive import is_archive
    from loadmix.service.transfer.from_files import Wanted

    options.check_bounds(lower_bound, upper_bound)
    settings: dict[str, Any] = {
        "timezone": timezone,
        "resolution": resolution,
        "issue_time": issue_time,
        "lead_time": lead_time,
        "observation_delay": observation_delay,
        "days_ahead": days_ahead,
        "gate_closure": gate_closure,
        "unit": unit,
        "rule": rule[0] if rule else None,
        "challengers": (rule or [])[1:] or None,
        "builtin_experts": builtin or None,
        "quantiles": None if quantiles is None else list(options.parse_levels(quantiles)),
        "lower_bound": lower_bound,
        "upper_bound": upper_bound,
        "country": country,
        "sites": site or None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    if series and series_column:
        raise InvalidInput("invalid_option", "Give --series or --series-column, not both.")
    if not any(is_archive(Path(source.path)) for source in sources):
        import_files(sources, series, series_column, Wanted(given, sums or ()), dry_run)
    elif given or sums or series_column or len(sources) > 1:
        raise InvalidInput("invalid_option", "An archive comes alone, and brings its own settings.")
    else:
        restore(Path(sources[0].path), series, dry_run)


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
