"""From arrays, mappings and pandas objects to a checked panel. pandas is never imported."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.panel import LARGEST_VALUE, Panel
from loadmix.errors import InvalidInput
from loadmix.evaluation import quantile_inputs

_TIME, _COVARIATE = "time", "covariate:"


def to_panel(
    observed: Any,
    forecasts: Any = None,
    *,
    target: str = "observed",
    experts: Sequence[str] | None = None,
    covariates: Any = None,
    confidence: Any = None,
    sites: Sequence[str] = (),
    expert_quantiles: Any = None,
) -> tuple[Panel, Any]:
    """A panel whose `times` are mere ranks, and the times found in the input, if any."""
    quantiles = quantile_inputs.from_argument(expert_quantiles)
    times = _shared_index(observed, forecasts, covariates, confidence, quantiles)
    if forecasts is None and quantiles and not is_table(observed):
        forecasts = {}
    if forecasts is None:
        observed, forecasts, covariates, found = _split(observed, target, covariates)
        times = times if found is None else found
    sites = _names(sites, "sites")
    actual = _numbers(observed, "observed")
    if (
        actual.ndim != 1 + bool(sites)
        or not actual.size
        or (sites and actual.shape[1] != len(sites))
    ):
        wanted = "a row for each slot and a column for each site" if sites else "a value by slot"
        raise _invalid(f"observed has shape {actual.shape}. It needs {wanted}.", "observed")
    chosen = None if experts is None else _names(experts, "experts")
    if tabular := is_table(forecasts):
        forecasts, among = quantile_inputs.from_columns(_columns(forecasts, "forecasts"), chosen)
        quantiles = among | quantiles
        blank = np.full(actual.shape, np.nan)
        forecasts |= {name: blank for name, _ in quantiles if name not in forecasts}
    names, values = _experts(forecasts, chosen, actual.shape, "forecasts")
    if not tabular:
        _require(dict.fromkeys(names), [name for name, _ in quantiles], "expert_quantiles")
    panel = Panel(
        np.arange(len(actual), dtype=np.int64),
        actual.ravel(),
        names,
        values,
        _covariates(covariates, actual.shape),
        None if confidence is None else _confidence(confidence, names, actual.shape),
        sites,
        {
            (name, level): _shaped(own, actual.shape, "expert_quantiles", f"{name}@{level}").ravel()
            for (name, level), own in quantiles.items()
            if name in names
        },
    )
    return panel, times


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _columns(table: Any, field: str) -> dict[str, Any]:
    keys = list(table if isinstance(table, Mapping) else table.columns)
    return {name: table[key] for name, key in zip(_names(keys, field), keys, strict=True)}


def _shared_index(*inputs: Any) -> Any:
    """Rows are matched by position, so pandas objects must agree on it."""
    parts = [p for each in inputs for p in (each.values() if isinstance(each, Mapping) else [each])]
    indexes = [part.index for part in parts if hasattr(getattr(part, "index", None), "equals")]
    if not all(indexes[0].equals(other) for other in indexes[1:]):
        detail = "The pandas inputs have different indexes. Align them first, with reindex."
        raise _invalid(detail, "forecasts")
    dated = indexes and (indexes[0].dtype.kind == "M" or indexes[0].name == _TIME)
    return indexes[0] if dated else None


def _split(frame: Any, target: str, covariates: Any) -> tuple[Any, Any, Any, Any]:
    if not is_table(frame):
        detail = "Pass the experts' forecasts after the observations, or one frame with both."
        raise _invalid(detail, "forecasts")
    columns = _columns(frame, "observed")
    named = [] if covariates is None or is_table(covariates) else _names(covariates, "covariates")
    _require(columns, [target], "target")
    observed, times = columns.pop(target), columns.pop(_TIME, None)
    _require(columns, named, "covariates")
    context = {
        name.removeprefix(_COVARIATE): columns.pop(name)
        for name in list(columns)
        if name in named or name.startswith(_COVARIATE)
    }
    if is_table(covariates):
        context |= _columns(covariates, "covariates")
    return observed, columns, context, times


def _experts(
    given: Any, experts: Sequence[str] | None, shape: tuple[int, ...], field: str
) -> tuple[tuple[str, ...], Floats]:
    names = None if experts is None else _names(experts, "experts")
    if is_table(given):
        columns = _columns(given, field)
        names = tuple(columns) if names is None else names
        if "issued" in names and np.asarray(columns["issued"]).dtype.kind in "MOU":
            raise _invalid("A table with a column `issued` holds runs. Pass it as runs=.", field)
        _require(columns, names, field)
        arrays = [_shaped(columns[name], shape, field, name) for name in names]
        values = np.stack(arrays, axis=-1) if arrays else np.empty((*shape, 0))
    else:
        values = _numbers(given, field)
        values = values[..., None] if values.shape == shape else values
        if values.shape[:-1] != shape or not values.ndim:
            detail = f"{field} has shape {values.shape} and observed {shape}. It needs the same"
            raise _invalid(f"{detail} rows, and a last axis with a column for each expert.", field)
        if names is None:
            names = tuple(f"expert_{rank}" for rank in range(values.shape[-1]))
        if len(names) != values.shape[-1]:
            detail = f"{field} has {values.shape[-1]} columns for {len(names)} experts."
            raise _invalid(f"{detail} Give one name for each column.", field)
    return names, values.reshape(int(np.prod(shape)), len(names))


def _confidence(given: Any, experts: tuple[str, ...], shape: tuple[int, ...]) -> Floats:
    if is_table(given):
        stated = _columns(given, "confidence")
        _require(dict.fromkeys(experts), list(stated), "confidence")
        given = {name: stated.get(name, np.ones(shape)) for name in experts}
    values = _experts(given, experts, shape, "confidence")[1]
    if ((values < 0) | (values > 1)).any():
        raise _invalid("A confidence lies between 0 (asleep) and 1.", "confidence")
    return np.where(np.isnan(values), 1.0, values)


def _covariates(given: Any, shape: tuple[int, ...]) -> dict[str, Floats]:
    if given is None:
        return {}
    if not is_table(given):
        raise _invalid("Pass covariates by name, like {'temperature': values}.", "covariates")
    columns = _columns(given, "covariates")
    return {name: _shaped(v, shape, "covariates", name).ravel() for name, v in columns.items()}


def _shaped(given: Any, shape: tuple[int, ...], field: str, name: str) -> Floats:
    values = _numbers(given, field, f"Column {name!r}")
    if values.shape != shape:
        detail = f"Column {name!r} has shape {values.shape} and observed {shape}. They must match."
        raise _invalid(detail, field)
    return values


def _numbers(given: Any, field: str, label: str | None = None) -> Floats:
    """A copy as floats. None, NaN, pandas's NA and masked values are missing."""
    label = label or field
    try:
        raw = np.asarray(given)
        if raw.dtype.kind == "O" and hasattr(given, "isna"):
            raw = np.where(np.asarray(given.isna()), None, raw)  # type: ignore[call-overload]
        texts = raw.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in raw.flat)
        values = None if texts or raw.dtype.kind not in "Obiuf" else raw.astype(np.float64, "C")
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None:
        detail = f"{label} must hold numbers in rows of equal length, with NaN or None for a gap."
        raise _invalid(detail, field)
    if np.ma.is_masked(given):
        values[np.ma.getmaskarray(given)] = np.nan
    for cell in np.argwhere(np.abs(values) > LARGEST_VALUE)[:1].tolist():
        detail = f"{label} holds {values[tuple(cell)]} at {cell}, past ±{LARGEST_VALUE:g}."
        raise _invalid(f"{detail} Use NaN for a missing value.", field)
    return values


def _names(given: Any, field: str) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) or not np.iterable(given) else given
    names = tuple(str(name) for name in listed)
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise _invalid(f"The name {name!r} appears {count} times. Give each once.", field)
    return names


def _require(columns: Mapping[str, Any], names: Sequence[str], field: str) -> None:
    for name in names:
        if name not in columns:
            known = ", ".join(list(columns)[:20])
            raise _invalid(f"There is no column {name!r} for {field}. There are: {known}.", field)


def _invalid(detail: str, field: str) -> InvalidInput:
    return InvalidInput("invalid_input", detail, field)
