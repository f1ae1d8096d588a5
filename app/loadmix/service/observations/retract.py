"""Takes back observations that were sent under a wrong date.

A reading of a slot that was issued and had begun cannot be taken back, only revised or excluded:
unsealing the slot would let an expert answer with hindsight.
"""

import numpy as np

from loadmix.domain.period import Period
from loadmix.errors import Conflict
from loadmix.schemas.observations import Retraction
from loadmix.service.series.front import observed_until
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import catch_up
from loadmix.service.state.changes import save_rounds


def retract(series: Series, period: Period) -> Retraction:
    span, stamp, removed, updates = period.on(series.calendar), series.calendar.stamp, [], []
    for inputs in series.rounds(span.first, span.last):
        starts = inputs.round.starts.repeat(inputs.width)
        rows = np.flatnonzero(span.holds(starts) & ~np.isnan(inputs.observed))
        if not len(rows):
            continue
        for row in rows[inputs.issued & (starts[rows] <= series.now) & ~inputs.ahead[rows]][:1]:
            detail = (
                f"The slot of {stamp(starts[row])} was issued and has begun, so its observation "
                "can only be revised, or left out with an exclusion. Nothing was removed."
            )
            raise Conflict("slots_sealed", detail, "from")
        removed += [
            (stamp(starts[row]), series.site(row % inputs.width), value)
            for row, value in zip(rows.tolist(), inputs.observed[rows].tolist(), strict=True)
        ]
        blank = np.full(len(rows), np.nan), np.zeros(len(rows), np.bool_)
        updates.append((inputs, inputs.with_readings(inputs.readings(rows, *blank, series.source))))
    if removed:
        save_rounds(series, updates)
        series.summary.observed_until = observed_until(series)
        series.record("retract", removed=removed)
        catch_up(series)
    return Retraction(series=series.name, removed=len(removed), warnings=series.failures)
