"""Reading the observations back."""

from datetime import date

import numpy as np

from loadmix.domain.limits import MOST_VALUES_READ
from loadmix.domain.period import Period, Span
from loadmix.errors import InvalidInput
from loadmix.schemas.answer import as_sent
from loadmix.schemas.observations import Delivery, Flag, ObservationsView
from loadmix.service.series.stored import Series


def get_observations(series: Series, period: Period, deliveries: bool = False) -> ObservationsView:
    """From the first to the last observed slot in the period."""
    calendar, width = series.calendar, series.setup.width
    span = period.on(calendar)
    held = {
        inputs.round.date: inputs.observed
        for inputs in series.rounds(span.first, span.last)
        if inputs.observed_slots().any()
    }
    starts, values = [np.empty(0, np.int64)], [np.empty(0)]
    for ordinal in range(min(held).toordinal(), max(held).toordinal() + 1) if held else ():
        at = calendar.round(date.fromordinal(ordinal))
        starts.append(at.starts)
        values.append(held.get(at.date, np.full(at.size * width, np.nan)))
        if len(starts) * at.size * width > MOST_VALUES_READ:
            detail = f"That is over {MOST_VALUES_READ:,} values. Narrow it with `from` and `until`."
            raise InvalidInput("period_too_long", detail, "from")
    times, table = np.concatenate(starts), np.concatenate(values).reshape(-1, width)
    known = np.flatnonzero(span.holds(times) & ~np.isnan(table).all(axis=1))
    kept = slice(known[0], known[-1] + 1) if len(known) else slice(0)
    moments = [calendar.local_time(start) for start in times[kept]]
    return ObservationsView(
        series=series.name,
        unit=series.config.unit,
        resolution=series.config.resolution,
        start=moments[0] if moments else None,
        times=moments,
        values=as_sent(series.config.sites, table[kept].ravel()),
        flagged=read_flags(series, span.start, span.end),
        deliveries=_deliveries(series, span) if deliveries else None,
    )


def read_flags(series: Series, start: int, end: int) -> list[Flag]:
    return [
        Flag(time=series.time(at), site=series.site(site), reason=reason)
        for (at, site), reason in series.store.flags.between(start, end).items()
    ]


def _deliveries(series: Series, span: Span) -> list[Delivery]:
    found = series.store.observations.between(series.calendar.round(span.first).start, span.end)
    return [
        Delivery(
            start=series.time(starts[0]),
            count=len(starts),
            received_at=series.time(each.source.at),
            received_from=each.source.key,
        )
        for each in found
        if len(starts := each.starts[span.holds(each.starts)])
    ]
