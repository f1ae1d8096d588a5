"""Observations and expert forecasts side by side: a whole table, or one round of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import Calendar, Round, check_date
from loadmix.domain.forecast import rearranged
from loadmix.errors import InvalidInput

LARGEST_VALUE = 1e15

ExpertQuantiles = Mapping[tuple[str, float], Floats]
"""By expert and level, [rows] each; NaN where not given. Each expert is also among `experts`."""


class Day(NamedTuple):
    """The facts of one round. Arrays have a row for each slot and site, slot by slot."""

    round: Round
    experts: tuple[str, ...]  # sorted
    forecasts: Floats  # [rows, experts]; NaN where asleep
    observed: Floats  # [rows]; NaN where unknown
    covariates: Mapping[str, Floats]  # [rows] each; NaN where unknown
    confidence: Floats | None = None  # [rows, experts] in [0, 1]; None means 1
    confirmed: Bools | None = None  # [rows]; observations that no guard may set aside
    expert_quantiles: ExpertQuantiles = MappingProxyType({})

    def columns(self, experts: tuple[str, ...]) -> Floats:
        """[rows, experts], NaN for an expert that has sent nothing."""
        return rearranged(self.forecasts, self.experts, experts, np.nan)

    def awake(self) -> Bools:
        """[rows, experts], before any guard has spoken."""
        given = ~np.isnan(self.forecasts)
        return given if self.confidence is None else given & (self.confidence > 0)


@dataclass(frozen=True)
class Panel:
    """A table with a row for each slot, or with `sites` a row for each slot and site.

    `times` holds each slot's start once, increasing, and may have gaps. NaN marks what is missing.
    """

    times: Ints
    observed: Floats
    experts: tuple[str, ...]
    forecasts: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    confidence: Floats | None = None
    sites: tuple[str, ...] = ()
    expert_quantiles: ExpertQuantiles = field(default_factory=dict)

    def days(self, calendar: Calendar) -> Iterator[Day]:
        """The rounds that hold a row, each whole, with experts in the order of their names."""
        order = sorted(range(len(self.experts)), key=self.experts.__getitem__)
        experts = tuple(self.experts[column] for column in order)
        forecasts = np.take(self.forecasts, order, axis=1)
        confidence = None if self.confidence is None else np.take(self.confidence, order, axis=1)
        width = max(len(self.sites), 1)
        first = 0
        while first < len(self.times):
            current = calendar.round(check_date(calendar.date_of(int(self.times[first])), "time"))
            last = int(self.times.searchsorted(current.end))
            rows = _Rows(calendar, current, self.times[first:last], first, width)
            yield Day(
                current,
                experts,
                rows.take(forecasts, np.nan),
                rows.take(self.observed, np.nan),
                {name: rows.take(values, np.nan) for name, values in self.covariates.items()},
                None if confidence is None else rows.take(confidence, 1.0),
                expert_quantiles={
                    key: rows.take(values, np.nan) for key, values in self.expert_quantiles.items()
                },
            )
            first = last


class _Rows:
    """Where the rows of a panel fall in one round."""

    def __init__(self, calendar: Calendar, at: Round, times: Ints, first: int, width: int) -> None:
        self.source = slice(first * width, (first + len(times)) * width)
        self.size = at.size * width
        self.target: Ints | None = None
        if times.tobytes() != at.starts.tobytes():
            if len(times) == 0 or np.any(np.diff(times) <= 0):
                raise InvalidInput("unsorted_times", "Times must increase, each once.", "time")
            for stray in np.setdiff1d(times, at.starts)[:1]:
                calendar.locate(int(stray), "time")
            ranks = at.starts.searchsorted(times)
            self.target = (ranks[:, None] * width + np.arange(width)).ravel()

    def take(self, values: Floats, missing: float) -> Floats:
        if self.target is None:
            return values[self.source]
        whole = np.full((self.size, *values.shape[1:]), missing)
        whole[self.target] = values[self.source]
        return whole
