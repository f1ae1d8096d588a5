"""What every answer is made of."""

import datetime
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer, WithJsonSchema

from loadmix.arrays import Floats
from loadmix.domain.warning import Note, distinct

Time = Annotated[
    datetime.datetime,
    # +00:00, never Z. A function in Python lets other threads run while a long list is written.
    PlainSerializer(lambda time: time.isoformat(), str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Values = list[float | None]
ValuesBySite = Values | dict[str, Values]
Warnings = Annotated[list[Note], AfterValidator(distinct)]


class Answer(BaseModel):
    """Fields that a newer server adds are kept as attributes."""

    model_config = ConfigDict(
        extra="allow", frozen=True, defer_build=True, serialize_by_alias=True, validate_by_name=True
    )


class Problem(BaseModel):
    type: str
    title: str
    status: int
    code: str = Field(description="A stable name for the cause.")
    detail: str = Field(description="The cause and the remedy, in words.")
    field: str | None = Field(description="Where in the request the cause lies.")


def absent(value: object) -> bool:
    """For `exclude_if`: a series that does not use a feature has no field for it."""
    return not value


def listed(values: Floats) -> Values:
    """With null for NaN."""
    plain: Values = values.tolist()
    if np.count_nonzero(np.isnan(values)):
        return [value if value == value else None for value in plain]
    return plain


def as_sent(sites: Sequence[str], rows: Floats) -> ValuesBySite:
    """Rows in the shape that requests have: a list, or one for each site."""
    if not sites:
        return listed(rows)
    return {site: listed(rows[rank :: len(sites)]) for rank, site in enumerate(sites)}
