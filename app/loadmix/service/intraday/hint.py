"""Tells whoever posts surprising observations of a round under way why its forecast stays."""

from collections.abc import Iterator

import numpy as np

from loadmix.domain.warning import Note, warn
from loadmix.service.series.stored import Series

SPELL = 3 * 3600  # seconds of the latest observations that are compared with the forecast
NOTABLE = 0.04  # of the forecast: two or three usual errors of a national load


def intraday_hint(series: Series, until: int) -> Iterator[Note]:
    """`until` ends the last slot of a call. Nothing is said once the round has an update."""
    inputs = series.inputs(series.calendar.date_of(until - 1))
    at = inputs.round
    if not inputs.issued or max(until, series.now) >= at.end:
        return
    values = next(series.store.versions.standing(at.date, at.date)).forecast.values
    errors = inputs.observed - values
    rows = ((at.ends > until - SPELL) & (at.ends <= until)).repeat(inputs.width) & (
        errors == errors
    )
    gap, size = errors[rows].sum(), np.abs(values[rows]).sum()
    if abs(gap) > NOTABLE * size > 0 and series.store.updates.newest(at.date) is None:
        side = "above" if gap > 0 else "below"
        yield warn("day_ahead_unchanged", share=abs(gap) / size, reason=side, date=str(at.date))
