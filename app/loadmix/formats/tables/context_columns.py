"""Columns beside the forecasts: `covariate:NAME` and `confidence:EXPERT`."""

from collections.abc import Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed, shown

COVARIATE, CONFIDENCE = "covariate:", "confidence:"


def is_context(name: str) -> bool:
    return name.lower().startswith((COVARIATE, CONFIDENCE))


def read_context(
    columns: Sequence[tuple[str, Floats]], experts: tuple[str, ...]
) -> tuple[dict[str, Floats], Floats | None]:
    """The covariates by name, and the confidence of each expert if any is given."""
    covariates: dict[str, Floats] = {}
    confidence = None
    for header, values in columns:
        name = header.partition(":")[2].strip() if is_context(header) else header
        if not header.lower().startswith(CONFIDENCE):
            if not name or name in covariates:
                detail = f"The covariate {shown(header)} needs a name of its own. Rename it."
                raise InvalidInput("duplicate_column", detail, "covariates")
            covariates[name] = values
            continue
        if name not in experts or ((values < 0) | (values > 1)).any():
            detail = (
                f"{shown(header)} must hold values from 0 to 1 for one of the experts "
                f"({listed(experts)}). Correct it or remove it."
            )
            raise InvalidInput("invalid_confidence", detail, header)
        confidence = np.ones((len(values), len(experts))) if confidence is None else confidence
        confidence[:, experts.index(name)] = np.nan_to_num(values, nan=1.0)
    return covariates, confidence
