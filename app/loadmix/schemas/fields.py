"""Types for the fields of requests: dates, instants and lists of values."""

import datetime
import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given
from loadmix.domain.calendar import check_date, instant_of
from loadmix.domain.expert_quantiles import MOST_LEVELS, check_level
from loadmix.domain.limits import LONGEST_REASON, MOST_SITES, MOST_VALUES_IN_LIST, check_line
from loadmix.domain.panel import LARGEST_VALUE
from loadmix.errors import InvalidInput

_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_NUMBER = {"type": ["number", "null"], "minimum": -LARGEST_VALUE, "maximum": LARGEST_VALUE}
_LIST = {"type": "array", "items": _NUMBER}
_BY_SITE = {"type": "object", "additionalProperties": _LIST}


def read_date(given: Any) -> datetime.date:
    if not isinstance(given, str) or not _DATE.fullmatch(given):
        raise ValueError("write a date like 2019-04-22")
    return check_date(datetime.date.fromisoformat(given))


def read_moment(given: Any) -> datetime.datetime:
    if not isinstance(given, str) or not _DATE.match(given):
        raise ValueError("write a time like 2019-04-22T12:00:00+02:00")
    return datetime.datetime.fromisoformat(given.upper())


def _instant(given: Any) -> int:
    return instant_of(read_moment(given), "the time")


def read_exact_instant(given: Any) -> float:
    moment = read_moment(given)
    return instant_of(moment.replace(microsecond=0), "the time") + moment.microsecond / 1e6


def _values(given: Any) -> Floats:
    if not isinstance(given, list) or len(given) > MOST_VALUES_IN_LIST:
        raise ValueError(f"give a list of at most {MOST_VALUES_IN_LIST:,} numbers and nulls")
    if set(map(type, given)) <= {float, type(None)}:
        values = np.array(given, np.float64)
        if not np.count_nonzero(np.abs(values) > LARGEST_VALUE):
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


def read_given(given: Any) -> Given:
    if isinstance(given, dict) and 0 < len(given) <= MOST_SITES:
        return {site: _values(values) for site, values in given.items()}
    return _values(given)


def read_confidence(given: Any) -> Given | float:
    return given if type(given) is float else read_given(given)


def read_levels(given: Any) -> dict[float, Given]:
    if not isinstance(given, dict) or len(given) > MOST_LEVELS:
        raise ValueError(f'give up to {MOST_LEVELS} levels, like {{"0.1": [...], "0.9": [...]}}')
    levels = {}
    for text, values in given.items():
        try:
            level = check_level(text, "the quantiles")
        except InvalidInput as error:
            raise ValueError(error.detail.rstrip(".")) from None
        if level in levels:
            raise ValueError(f"the level {level} is given twice")
        try:
            levels[level] = read_given(values)
        except ValueError as error:
            raise ValueError(f"at the level {level}, {error}") from None
    return levels


Date = Annotated[
    datetime.date, PlainValidator(read_date), WithJsonSchema({"type": "string", "format": "date"})
]
Instant = Annotated[
    int, PlainValidator(_instant), WithJsonSchema({"type": "string", "format": "date-time"})
]
Moment = Annotated[
    float,
    PlainValidator(read_exact_instant),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
SentValues = Annotated[
    Any, PlainValidator(read_given), WithJsonSchema({"anyOf": [_LIST, _BY_SITE]})
]
SentLevels = Annotated[
    Any,
    PlainValidator(read_levels),
    WithJsonSchema({"type": "object", "additionalProperties": {"anyOf": [_LIST, _BY_SITE]}}),
]
Confidence = Annotated[
    Any,
    PlainValidator(read_confidence),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, _LIST, _BY_SITE]}),
]
Reason = Annotated[
    str,
    Field(max_length=LONGEST_REASON, description="Why, for the record of writes."),
    AfterValidator(lambda text: check_line(" ".join(text.split()), "reason")),
]
