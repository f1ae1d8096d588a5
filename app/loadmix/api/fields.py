"""Types for the parameters in paths and queries."""

import datetime
import re
from typing import Annotated, Any

from fastapi import Depends, Path, Query
from pydantic import PlainValidator, WithJsonSchema

from loadmix.domain.period import Period
from loadmix.schemas.fields import Date, read_date, read_exact_instant, read_moment


def _date_or_latest(given: Any) -> datetime.date | None:
    return None if given == "latest" else read_date(given)


def _date_or_moment(given: str) -> datetime.date:
    return read_date(given) if len(given) <= 10 else read_moment(_with_plus(given))


def _with_plus(time: str) -> str:
    """A plus sign that was not escaped in a query arrives as a space."""
    return re.sub(r" (?=\d\d:?\d\d$)", "+", time)


def _issue_time(given: str) -> float:
    return read_exact_instant(_with_plus(given))


_TEXT = WithJsonSchema({"type": "string"})
_Bound = Annotated[Any, PlainValidator(_date_or_moment), _TEXT]

SeriesName = Annotated[str, Path(examples=["france"])]
ExpertName = Annotated[str, Path(examples=["gam"])]
RoundDate = Annotated[Date, Path(description="The local issue date.", examples=["2019-04-22"])]
RoundOrLatest = Annotated[
    Any,
    PlainValidator(_date_or_latest),
    _TEXT,
    Path(description="The local issue date, or `latest`.", examples=["latest", "2019-04-22"]),
]
IssuedAt = Annotated[
    Any,
    PlainValidator(_issue_time),
    _TEXT,
    Query(description="For a file that does not say when it was issued. By default, now."),
]
RuleName = Annotated[str | None, Query(description="By default, the published rule.")]
Offset = Annotated[int, Query(ge=0, le=10**9)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Search = Annotated[
    str, Query(max_length=200, pattern=r"^[^\x00]*$", description="Part of a series' name.")
]


_From = Annotated[
    _Bound,
    Query(alias="from", description="The first round's date, or a time."),
]
_Until = Annotated[
    _Bound,
    Query(description="The last round's date, or the first time left out."),
]


async def _period(
    start: _From = None,
    until: _Until = None,
    since: Annotated[_Bound, Query(alias="start", include_in_schema=False)] = None,
    end: Annotated[_Bound, Query(include_in_schema=False)] = None,
    to: Annotated[_Bound, Query(include_in_schema=False)] = None,
) -> Period:
    """Ignoring the other usual names would answer for all time without a word."""
    return Period(start or since, until or end or to)


async def _closed_period(start: _From, until: _Until) -> Period:
    return Period(start, until)


Within = Annotated[Period, Depends(_period)]
Between = Annotated[Period, Depends(_closed_period)]
