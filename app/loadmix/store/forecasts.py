"""A forecast as named arrays, and back."""

import numpy as np

from loadmix.arrays import Arrays
from loadmix.domain.forecast import Forecast
from loadmix.store.blobs import pack_names, unpack_names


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
    )
