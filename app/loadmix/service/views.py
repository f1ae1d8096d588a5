"""Shapes that several use cases answer with."""

from typing import Annotated

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Values = list[float | None]


def listed(values: Floats) -> Values:
    """With null for NaN."""
    plain: Values = values.tolist()
    return (
        [value if value == value else None for value in plain] if np.isnan(values).any() else plain
    )
