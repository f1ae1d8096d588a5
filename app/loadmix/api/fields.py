"""Types for the fields of requests: dates, instants and lists of values."""

import datetime
import re
from typing import Annotated, Any

import numpy as np
from fastapi import Depends, Path, Query
from pydantic import PlainValidator, WithJsonSchema

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given
from loadmix.domain.calendar import check_date, instant_of
from loadmix.domain.limits import MOST_SITES, MOST_VALUES_IN_LIST
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.domain.period import Period

_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_NUMBER = {"type": ["number", "null"], "minimum": -LARGEST_VALUE, "maximum": LARGEST_VALUE}
_LIST = {"type": "array", "items": _NUMBER}
_BY_SITE = {"type": "object", "additionalProperties": _LIST}


def _date(given: Any) -> datetime.date:
    if not isinstance(given, str) or not _DATE.fullmatch(given):
        raise ValueError("write a date like 2019-04-22")
    return check_date(datetime.date.fromisoformat(given))


def _date_or_latest(given: Any) -> datetime.date | None:
    return None if given == "latest" else _date(given)


def _moment(given: Any) -> datetime.datetime:
    if not isinstance(given, str) or not _DATE.match(given):
        raise ValueError("write a time like 2019-04-22T12:00:00+02:00")
    return datetime.datetime.fromisoformat(given.upper())


def _instant(given: Any) -> int:
    return instant_of(_moment(given), "the time")


def _date_or_moment(given: str) -> datetime.date:
    # A plus sign that was not escaped in a query arrives as a space.
    return _date(given) if len(given) <= 10 else _moment(re.sub(r" (?=\d\d:?\d\d$)", "+", given))


def _values(given: Any) -> Floats:
    if not isinstance(given, list) or len(given) > MOST_VALUES_IN_LIST:
        raise ValueError(f"give a list of at most {MOST_VALUES_IN_LIST:,} numbers and nulls")
    if set(map(type, given)) <= {float, type(None)}:
        values = np.array(given, np.float64)
        if not (np.abs(values) > LARGEST_VALUE).any():
            return values
    rank = next(
        rank
        for rank, item in enumerate(given)
        if item is not None and (type(item) is not float or abs(item) > LARGEST_VALUE)
    )
    shown = repr(given[rank])[:40] if isinstance(given[rank], str | float | bool) else "a structure"
    raise ValueError(
        f"the value at index {rank} is {shown}. Each must be a finite number up to "
        f"{LARGEST_VALUE:g} in size, or null where there is none"
    )


def _given(given: Any) -> Given:
    if isinstance(given, dict) and 0 < len(given) <= MOST_SITES:
        return {site: _values(values) for site, values in given.items()}
    return _values(given)


def _confidence(given: Any) -> Given | float:
    return given if type(given) is float else _given(given)


Date = Annotated[
    datetime.date, PlainValidator(_date), WithJsonSchema({"type": "string", "format": "date"})
]
Instant = Annotated[
    int, PlainValidator(_instant), WithJsonSchema({"type": "string", "format": "date-time"})
]
Values = Annotated[Any, PlainValidator(_given), WithJsonSchema({"anyOf": [_LIST, _BY_SITE]})]
Confidence = Annotated[
    Any,
    PlainValidator(_confidence),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, _LIST, _BY_SITE]}),
]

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
