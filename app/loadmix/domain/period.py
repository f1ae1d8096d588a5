"""The period that a read or a score covers."""

from datetime import date, datetime
from typing import NamedTuple

from loadmix.arrays import Bools, Ints
from loadmix.domain.calendar import FIRST_DATE, LAST_DATE, Calendar, check_date, instant_of
from loadmix.errors import InvalidInput


class Span(NamedTuple):
    """Instants from `start` up to `end`, and the first and last rounds that they reach."""

    start: int
    end: int
    first: date
    last: date

    def holds(self, instants: Ints) -> Bools:
        return (instants >= self.start) & (instants < self.end)


class Period(NamedTuple):
    """A date stands for its whole round; a time in `until` is the first instant left out."""

    start: date | datetime | None = None
    until: date | datetime | None = None

    def on(self, calendar: Calendar) -> Span:
        begin = _edge(calendar, self.start or FIRST_DATE, "from")
        end = _edge(calendar, self.until or LAST_DATE, "until")
        if begin >= end:
            detail = f"The period from {self.start} until {self.until} ends before it starts."
            raise InvalidInput("invalid_period", f"{detail} Swap the two.", "until")
        return Span(begin, end, calendar.date_of(begin), calendar.date_of(end - 1))


def _edge(calendar: Calendar, when: date | datetime, name: str) -> int:
    if isinstance(when, datetime):
        return instant_of(when, name)
    whole = calendar.round(check_date(when, name))
    return whole.start if name == "from" else whole.end
