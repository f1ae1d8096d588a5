"""The period that a read covers."""

from datetime import date, datetime
from typing import NamedTuple

from loadmix.arrays import Bools, Ints
from loadmix.domain.calendar import FIRST_DATE, LAST_DATE, Calendar
from loadmix.evaluation.timing import period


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
        begin, end = period(calendar, self.start or FIRST_DATE, self.until or LAST_DATE)
        assert begin is not None and end is not None
        return Span(begin, end, calendar.date_of(begin), calendar.date_of(end - 1))
