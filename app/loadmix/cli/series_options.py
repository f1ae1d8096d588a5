"""The options that describe a series. `backtest` and `import` both take them all."""

from math import isfinite
from typing import Annotated, Any

import typer

from loadmix.errors import InvalidInput


def series_option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="The series", **more)


IssueTimeOption = Annotated[str | None, series_option("On the wall clock.", show_default="12:00")]
LeadTimeOption = Annotated[
    str | None, series_option("From the issue time to a round's start.", show_default="PT0S")
]
DelayOption = Annotated[
    str | None, series_option("How late observations arrive.", show_default="PT0S")
]
ResolutionOption = Annotated[str | None, series_option("Such as PT1H.", show_default="the files'")]
DaysAheadOption = Annotated[
    int | None, series_option("Forecast this many days at each issue.", show_default="1")
]
QuantilesOption = Annotated[
    str | None, series_option("Levels with commas, or 'none'.", show_default="0.05,0.5,0.95")
]
LowerBoundOption = Annotated[float | None, series_option("Values under it are set aside.")]
UpperBoundOption = Annotated[float | None, series_option("Values over it are set aside.")]
CountryOption = Annotated[str | None, series_option("A code such as FR, for public holidays.")]
BuiltinOption = Annotated[
    list[str] | None, series_option("Add a built-in expert. Repeatable.", metavar="NAME")
]
SumOption = Annotated[
    list[str] | None,
    series_option(
        "A site that is the sum of others: total=north,east, or total for all. Repeatable.",
        "--sum",
        metavar="NAME[=SITES]",
    ),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Say what would be taken for what, and write nothing.")
]


def parse_levels(text: str) -> tuple[float, ...]:
    try:
        return () if text.strip().lower() in ("", "none") else tuple(map(float, text.split(",")))
    except ValueError:
        detail = f"--quantiles {text!r} is not a list of levels. Write 0.05,0.5,0.95 or none."
        raise InvalidInput("invalid_quantiles", detail, "quantiles") from None


def check_bounds(low: float | None, high: float | None) -> tuple[float | None, float | None]:
    if not all(isfinite(bound) for bound in (low, high) if bound is not None):
        raise InvalidInput("invalid_bounds", "A bound is a finite number, or left out.", "bounds")
    return low, high
