"""Lays the forecasts of rounds on the rows of a panel, for the backtest and the service alike."""

from collections.abc import Iterable

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Round
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note


def assemble(
    panel: Panel, rounds: Iterable[tuple[Round, Forecast]], weights: bool = False
) -> Forecast:
    """One forecast of the whole panel. The panel may lack slots, and the rounds may have gaps."""
    size = len(panel.observed)
    values, correction = np.full(size, np.nan), None
    table = np.zeros((size, len(panel.experts))) if weights else None
    quantiles: dict[float, Floats] = {}
    shares: dict[tuple[str, float], Floats] = {}  # 0 on the rounds with no quantiles to weigh
    notes: list[Note] = []
    for at, forecast in rounds:
        rows, kept = _rows(panel, at)
        values[rows] = forecast.values[kept]
        for level, column in forecast.quantiles.items():
            if level not in quantiles:
                quantiles[level] = np.full(size, np.nan)
            quantiles[level][rows] = column[kept]
        if table is not None:
            table[rows] = forecast.weights_of(panel.experts)[kept]
            for key, column in forecast.quantile_weights.items():
                if key not in shares:
                    shares[key] = np.zeros(size)
                shares[key][rows] = column[kept]
        if rows.stop > rows.start:
            notes += forecast.notes
        if forecast.correction is not None:
            own = forecast.correction[kept]
            # Filling the slots that a panel lacks does not make a rule one that corrects.
            if correction is None and (isinstance(kept, slice) or own.any()):
                correction = np.zeros(size)
            if correction is not None:
                correction[rows] = own
    for array in (correction, table):
        if array is not None:
            array[np.isnan(values)] = np.nan
    levels = dict(sorted(quantiles.items()))
    return Forecast(
        values,
        correction,
        levels,
        table,
        panel.experts,
        notes=tuple(notes),
        quantile_weights=shares,
    )


def _rows(panel: Panel, at: Round) -> tuple[slice, slice | Ints]:
    """The panel's rows that lie in a round, and the round's rows that they are."""
    width = max(len(panel.sites), 1)
    first, last = int(panel.times.searchsorted(at.start)), int(panel.times.searchsorted(at.end))
    rows = slice(first * width, last * width)
    if last - first == at.size:
        return rows, slice(None)
    ranks = at.starts.searchsorted(panel.times[first:last])
    return rows, (ranks[:, None] * width + np.arange(width)).ravel()
