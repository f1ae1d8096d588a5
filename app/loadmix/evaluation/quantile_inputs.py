"""Experts' quantiles in the Python API: as an argument, or among a table's columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loadmix.domain.expert_quantiles import check_level
from loadmix.errors import InvalidInput
from loadmix.formats.tables.quantile_columns import find_quantiles
from loadmix.formats.tables.variable import Variable

QuantileColumns = dict[tuple[str, float], Any]


def from_argument(given: Any) -> QuantileColumns:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(hasattr(own, "items") for own in given.values()):
        detail = "expert_quantiles goes by expert, then level: {'vendor': {0.1: values}}."
        raise InvalidInput("invalid_input", detail, "expert_quantiles")
    return {
        (str(expert), check_level(level, "expert_quantiles")): values
        for expert, own in given.items()
        for level, values in own.items()
    }


def from_columns(
    columns: Mapping[str, Any], experts: Sequence[str] | None
) -> tuple[dict[str, Any], QuantileColumns]:
    """The plain columns and the quantiles, told apart as in a file unless among `experts`."""
    names = list(columns)
    variables = [Variable(name, rank, np.arange(0), None, False) for rank, name in enumerate(names)]
    found = {
        names[rank]: (variables[expert].name, level)
        for rank, (expert, level) in find_quantiles(variables, range(len(names))).items()
        if level is not None and names[rank] not in (experts or ())
    }
    plain = {name: values for name, values in columns.items() if name not in found}
    return plain, {key: columns[name] for name, key in found.items()}
