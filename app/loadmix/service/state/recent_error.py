"""The RMSE in a series' status. Each round's part is kept, until a change bears on it."""

from contextlib import suppress
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.round_inputs import RoundInputs
from loadmix.schemas.series import RECENT_ROUNDS
from loadmix.service.series.stored import Series
from loadmix.store.blobs import UNREADABLE


def outdate_errors(series: Series, first: date, last: date = date.max) -> None:
    def outside(parts: dict[str, list[float]] | None) -> dict[str, list[float]] | None:
        low, high = str(first), str(last)
        return parts and {day: part for day, part in parts.items() if not low <= day <= high}

    summary = series.summary
    summary.recent_errors = outside(summary.recent_errors)
    summary.usual_errors = outside(summary.usual_errors)


def update_rmse(series: Series, observed_until: int | None) -> None:
    summary, parts = series.summary, {}
    if observed_until is not None:
        last, kept = series.calendar.date_of(observed_until - 1), summary.recent_errors or {}
        dates = [last - age * ONE_DAY for age in reversed(range(RECENT_ROUNDS))]
        if absent := [day for day in dates if str(day) not in kept]:
            series.rounds(absent[0], absent[-1])  # in one reading
        parts = {
            str(day): kept.get(str(day)) or issued_part(series, series.inputs(day)) for day in dates
        }
    squares, count = (sum(own[rank] for own in parts.values()) for rank in (0, 1))
    summary.recent_errors, summary.recent_rmse = parts, (squares / count) ** 0.5 if count else None


def wrong_errors(series: Series) -> list[str]:
    """The dates whose kept part is not what the records give."""
    return [
        day
        for day, own in (series.summary.recent_errors or {}).items()
        if not np.allclose(own, issued_part(series, series.inputs(date.fromisoformat(day))), atol=0)
    ]


def issued_part(series: Series, inputs: RoundInputs) -> list[float]:
    """The sum of the squared errors of what was issued, and their number."""
    values = issued_values(series, inputs)
    return [0.0, 0] if values is None else part_of(errors_of(series, inputs, values))


def part_of(errors: Floats) -> list[float]:
    known = errors[~np.isnan(errors)]
    return [float(np.square(known).sum()), len(known)]


def issued_values(series: Series, inputs: RoundInputs) -> Floats | None:
    with suppress(*UNREADABLE):  # `verify` reports a damaged version, and it must stop no call
        if inputs.issued:
            return series.store.versions.values(
                inputs.round.date, inputs.issuance.version_of_record
            )
    return None


def errors_of(series: Series, inputs: RoundInputs, values: Floats) -> Floats:
    """Observed less forecast. NaN where the observation is missing, flagged or excluded."""
    flagged = inputs.among(series.store.flags.between(inputs.round.start, inputs.round.end))
    return np.where(
        inputs.within_at_sites(series.excluded) | flagged, np.nan, inputs.observed - values
    )
