"""The period that a read covers."""

from datetime import date, datetime
from typing import NamedTuple

from loadmix.arrays import Bools, Ints
from loadmix.errors import InvalidInput
from loadmix.rounds import FIRST_DATE, LAST_DATE, Calendar, check_date, instant_of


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
        start, until = self.start or FIRST_DATE, self.until or LAST_DATE
        if isinstance(start, datetime):
            begin = instant_of(start, "from")
        else:
            begin = calendar.round(check_date(start, "from")).start
        if isinstance(until, datetime):
            end = instant_of(until, "until")
        else:
            end = calendar.round(check_date(until, "until")).end
        if end <= begin:
            raise InvalidInput("empty_period", "`until` must come after `from`.", "until")
        return Span(begin, end, calendar.date_of(begin), calendar.date_of(end - 1))
