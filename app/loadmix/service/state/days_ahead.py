"""The stored inputs as one day ahead sees them. Day 1 is the round itself.

Day k of a date has the slots and observations of the round k - 1 days later, and the runs that
were known at that date's cut-off. It exists if that later round is stored.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.domain.calendar import FIRST_DATE, LAST_DATE, ONE_DAY, Calendar
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.round_runs import laid_over, later_days_cutoff
from loadmix.domain.runs import RunIndex, known_at
from loadmix.service.series.stored import Series
from loadmix.store.repository import PAGE


def rounds_ahead(
    series: Series, day: int, first: date = date.min, last: date = date.max
) -> Iterator[RoundInputs]:
    """That day of each date from `first` to `last`, in order."""
    if day == 1:
        yield from series.rounds(first, last)
        return
    calendar, later, width = series.calendar.for_day(day), (day - 1) * ONE_DAY, series.setup.width
    first, last = max(first, FIRST_DATE) + later, min(last, LAST_DATE) + later
    while page := list(series.store.rounds.page(first, last)):
        held = {each.round.date: each for each in series.rounds(page[0] - later, page[-1])}
        runs = series.runs(
            series.calendar.round(page[0]).start, series.calendar.round(page[-1]).end
        )
        for on in page:
            issuing, observed = (
                held.get(each) or RoundInputs.empty(series.calendar.round(each), width)
                for each in (on - later, on)
            )
            yield _combined(calendar, issuing, observed, runs)
        if len(page) < PAGE:
            return
        first = page[-1] + ONE_DAY


def inputs_ahead(series: Series, day: int, on: date) -> RoundInputs:
    """That day of one date, even if it holds nothing."""
    if day == 1:
        return series.inputs(on)
    observed = series.inputs(on + (day - 1) * ONE_DAY)
    runs = series.runs(observed.round.start, observed.round.end)
    return _combined(series.calendar.for_day(day), series.inputs(on), observed, runs)


def _combined(
    calendar: Calendar, issuing: RoundInputs, observed: RoundInputs, runs: RunIndex
) -> RoundInputs:
    at = calendar.round(issuing.round.date)
    bare = replace(
        observed, round=at, columns={}, sources={}, from_runs={}, issuance=issuing.issuance
    )
    known = known_at(runs, at, *later_days_cutoff(calendar, issuing))
    return laid_over(bare, known, np.ones(len(bare.observed), np.bool_))
