"""How far a series has come. A date that is far ahead counts only while there is no other."""

from datetime import date
from typing import NamedTuple

from loadmix.domain.calendar import ONE_DAY
from loadmix.service.series.stored import Series


class Front(NamedTuple):
    last_issued: date | None
    observed_until: int | None


def front_of(series: Series) -> Front:
    whole = Front(series.summary.last_issued, series.summary.observed_until)
    (issued, until), horizon = whole, series.gate.horizon(series.calendar)
    if issued and issued > horizon:
        issued = series.store.rounds.last_issued(horizon)
    if until and series.calendar.date_of(until - 1) > horizon:
        until = observed_until(series, horizon)
    return Front(issued, until) if issued or until else whole


def latest_issued(series: Series) -> date | None:
    return front_of(series).last_issued or series.summary.last_issued


def coming_round(series: Series, front: Front) -> date:
    """The first round that follows all that is issued or observed."""
    calendar, (issued, until) = series.calendar, front
    known = [day for day in (issued, until and calendar.date_of(until - 1)) if day]
    day = max(known) + ONE_DAY if known else calendar.moment(series.now).date()
    return day if calendar.round(day).size else day + ONE_DAY


def observed_until(series: Series, last: date = date.max, ahead: bool = True) -> int | None:
    """The end of the last observed slot, among the rounds up to a date."""
    while day := series.store.rounds.last(last):
        if until := series.inputs(day).observed_until(ahead):
            return until
        last = day - ONE_DAY
    return None
