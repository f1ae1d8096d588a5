"""Shapes that several use cases answer with."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from loadmix.arrays import Floats
from loadmix.errors import Note

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Values = list[float | None]


class Notice(BaseModel):
    """Something that was degraded or ignored."""

    code: str
    detail: str


def notices(notes: Iterable[Note]) -> list[Notice]:
    return [Notice(code=code, detail=detail) for code, detail in dict.fromkeys(notes)]


def listed(values: Floats) -> Values:
    """With null for NaN."""
    plain: Values = values.tolist()
    return (
        [value if value == value else None for value in plain] if np.isnan(values).any() else plain
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
