"""The RMSE in a series' status. Each round's part is kept, until a change bears on it."""

from contextlib import suppress
from datetime import date

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.round_inputs import RoundInputs
from loadmix.schemas.series import RECENT_ROUNDS
from loadmix.service.series.stored import Series
from loadmix.store.blobs import UNREADABLE


def outdate_errors(series: Series, first: date, last: date = date.max) -> None:
    if kept := series.summary.recent_errors:
        series.summary.recent_errors = {
            day: own for day, own in kept.items() if not str(first) <= day <= str(last)
        }


def update_rmse(series: Series, observed_until: int | None) -> None:
    summary, parts = series.summary, {}
    if observed_until is not None:
        last, kept = series.calendar.date_of(observed_until - 1), summary.recent_errors or {}
        dates = [last - age * ONE_DAY for age in reversed(range(RECENT_ROUNDS))]
        if absent := [day for day in dates if str(day) not in kept]:
            series.rounds(absent[0], absent[-1])  # in one reading
        parts = {str(day): kept.get(str(day)) or _part(series, series.inputs(day)) for day in dates}
    squares, count = (sum(own[rank] for own in parts.values()) for rank in (0, 1))
    summary.recent_errors, summary.recent_rmse = parts, (squares / count) ** 0.5 if count else None


def wrong_errors(series: Series) -> list[str]:
    """The dates whose kept part is not what the records give."""
    return [
        day
        for day, own in (series.summary.recent_errors or {}).items()
        if not np.allclose(own, _part(series, series.inputs(date.fromisoformat(day))), atol=0)
    ]


def _part(series: Series, inputs: RoundInputs) -> list[float]:
    """The sum of the squared errors of what was issued, and their number."""
    at, store, values = inputs.round, series.store, None
    with suppress(*UNREADABLE):  # `verify` reports a damaged version, and it must stop no call
        number = inputs.issuance.version_of_record
        values = store.versions.values(at.date, number) if inputs.issued else None
    if values is None:
        return [0.0, 0]
    errors, flagged = values - inputs.observed, store.flags.between(at.start, at.end)
    errors = errors[~(np.isnan(errors) | inputs.within(series.excluded) | inputs.among(flagged))]
    return [float(np.square(errors).sum()), len(errors)]
