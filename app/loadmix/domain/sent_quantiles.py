"""An expert's quantiles as they are received: laid beside its values, or standing in for them."""

from collections.abc import Collection, Mapping

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.alignment import Aligned, Aligner, Given
from loadmix.domain.expert_quantiles import (
    OWN_INTERVALS,
    Quantiles,
    check_level,
    check_median,
    in_order,
    median_of,
)
from loadmix.domain.round_inputs import FORECAST, Column, RoundInputs, quantile_column
from loadmix.domain.warning import Note, warn
from loadmix.errors import InvalidInput

Levels = Mapping[float, Given]


def submitted_columns(
    aligner: Aligner, held: RoundInputs, expert: str, values: Given | None, sent: Levels
) -> dict[Column, Aligned]:
    """An expert's values and quantiles, which replace both on every row that they reach."""
    if values is not None and not (sent or held.expert_quantiles):
        return {Column(FORECAST, expert): aligner.align(values, f"experts.{expert}")}
    field = f"expert_quantiles.{expert}"
    levels = {level: aligner.align(own, f"{field}.{level}") for level, own in sent.items()}
    if levels and expert == OWN_INTERVALS:
        detail = f"{expert!r} names the series' own intervals. Submit under another name."
        raise InvalidInput("invalid_name", detail, field)
    if values is None:
        check_median(expert, levels, field)
        forecast = Aligned(np.full(len(held.observed), np.nan), np.zeros_like(held.confirmed))
    else:
        forecast = aligner.align(values, f"experts.{expert}")
    if levels:
        median = median_of({level: own.values for level, own in levels.items()})
        forecast = Aligned(
            np.where(forecast.covered, forecast.values, median),
            np.any([forecast.covered, *(own.covered for own in levels.values())], axis=0),
        )
    columns = {Column(FORECAST, expert): forecast}
    for level in {*levels, *held.quantiles_of(expert)}:
        own = levels[level].values if level in levels else np.full(len(held.observed), np.nan)
        columns[quantile_column(expert, level)] = Aligned(own, forecast.covered)
    return dict(sorted(columns.items()))


def imported_values(held: RoundInputs, expert: str, values: Floats, sent: Quantiles) -> Floats:
    """Its median if it has no value in the round. Values that it sent before are not replaced."""
    if not sent or not np.isnan(values).all():
        return values
    stored, earlier = held.columns.get(Column(FORECAST, expert), values), held.quantiles_of(expert)
    stood_in = np.isnan(stored) | (stored == median_of(earlier) if earlier else False)
    return median_of({**earlier, **sent}) if stood_in.all() else values


def checked_levels(sent: Quantiles) -> dict[float, Floats]:
    return {check_level(level, "expert_quantiles"): own for level, own in sent.items()}


def crossed_note(expert: str, stored: Quantiles) -> list[Note]:
    """For the expert itself, which may never see the forecast's warnings."""
    table = np.column_stack(list(stored.values())) if stored else np.empty((0, 0))
    count = int((table > in_order(table)).any(axis=1).sum())
    return [warn("quantiles_crossed", expert=expert, slots=count)] if count else []


def unused_note(experts: Collection[str]) -> list[Note]:
    return [warn("quantiles_unused", experts=sorted(experts))] if experts else []
