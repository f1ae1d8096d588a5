"""Intraday updates laid on a series' record, for its scores."""

from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.service.reports.record import PeriodRecord
from loadmix.service.series.stored import Series


def with_updates(series: Series, past: PeriodRecord) -> PeriodRecord:
    """Each slot as in the last update that reached it, which came before its observation."""
    standing = {inputs.round.date: inputs for inputs in past.rounds if inputs.issued}
    values: dict[date, Floats] = {}
    quantiles: dict[date, dict[float, Floats]] = {}
    for update in series.store.updates.between(past.span.first, past.span.last):
        inputs, own = standing.get(update.date), update.forecast
        if inputs is None or update.version <= inputs.issuance.withdrawn:
            continue
        blank, rest = np.full(len(inputs.observed), np.nan), slice(-len(own.values), None)
        values.setdefault(update.date, blank.copy())[rest] = own.values
        for level, column in own.quantiles.items():
            quantiles.setdefault(update.date, {}).setdefault(level, blank.copy())[rest] = column
    if not values:
        return past
    laid = past.laid({day: Forecast(values[day], None, quantiles.get(day, {})) for day in values})
    return replace(past, record=replace(past.record, intraday={"published": laid}))
