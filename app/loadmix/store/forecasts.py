"""A forecast as named arrays, and back."""

import numpy as np

from loadmix.arrays import Arrays, Floats
from loadmix.domain.forecast import Forecast
from loadmix.store.blobs import pack_names, unpack_names

_BY_NAME_AND_LEVEL = ("quantile_weights", "input_quantiles")


def arrays_of(forecast: Forecast) -> Arrays:
    experts = forecast.experts
    arrays: Arrays = {
        "experts": pack_names(experts),
        "levels": np.array(list(forecast.quantiles), np.float64),
        "values": forecast.values,
        "correction": forecast.corrections(),
        "quantiles": forecast.quantile_table(),
        "weights": forecast.weights_of(experts),
        "inputs": np.empty((0, len(experts))) if forecast.inputs is None else forecast.inputs,
    }
    if forecast.override is not None:
        arrays["override"] = forecast.override
    if forecast.quantile_cuts:
        arrays["quantile_cuts.levels"] = np.array(list(forecast.quantile_cuts))
        arrays["quantile_cuts"] = np.array(list(forecast.quantile_cuts.values()))
    for field in _BY_NAME_AND_LEVEL:
        if table := getattr(forecast, field):
            arrays[f"{field}.names"] = pack_names(name for name, _ in table)
            arrays[f"{field}.levels"] = np.array([level for _, level in table])
            arrays[field] = np.array(list(table.values()))
    return arrays


def forecast_from(arrays: Arrays) -> Forecast:
    return Forecast(
        arrays["values"],
        arrays["correction"],
        dict(zip(arrays["levels"].tolist(), arrays["quantiles"].T, strict=True)),
        arrays["weights"],
        unpack_names(arrays["experts"]),
        arrays["inputs"] if len(arrays["inputs"]) else None,
        override=arrays.get("override"),
        quantile_weights=_by_name_and_level(arrays, "quantile_weights"),
        input_quantiles=_by_name_and_level(arrays, "input_quantiles"),
        quantile_cuts=_cuts(arrays),
    )


def _cuts(arrays: Arrays) -> dict[float, Floats]:
    if "quantile_cuts" not in arrays:
        return {}
    return dict(zip(arrays["quantile_cuts.levels"].tolist(), arrays["quantile_cuts"], strict=True))


def _by_name_and_level(arrays: Arrays, field: str) -> dict[tuple[str, float], Floats]:
    if field not in arrays:
        return {}
    names, levels = unpack_names(arrays[f"{field}.names"]), arrays[f"{field}.levels"].tolist()
    return dict(zip(zip(names, levels, strict=True), arrays[field], strict=True))
