"""The settings of a series that decide what a rule learns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.limits import MOST_QUANTILES
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.domain.sums import Sums, with_sums
from loadmix.domain.wording import Where
from loadmix.errors import InvalidInput
from loadmix.rules.base import Frame


@dataclass(frozen=True)
class Setup:
    calendar: Calendar
    quantiles: tuple[float, ...] = DEFAULT_QUANTILES  # increasing; empty for no intervals
    bounds: tuple[float | None, float | None] = (None, None)
    sites: tuple[str, ...] = ()
    country: str | None = None
    sums: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each becomes a site too
    summed: Sums | None = field(init=False, default=None)  # the same, checked and by rank

    def __post_init__(self) -> None:
        levels = self.quantiles
        if len(levels) > MOST_QUANTILES or not all(0 < level < 1 for level in levels):
            detail = f"quantiles takes up to {MOST_QUANTILES} levels strictly between 0 and 1."
            raise InvalidInput("invalid_quantiles", detail, "quantiles")
        object.__setattr__(self, "quantiles", tuple(sorted(set(levels))))
        low, high = self.bounds
        if low is not None and high is not None and not low < high:
            detail = f"The lower bound {low:g} must be under the upper bound {high:g}."
            raise InvalidInput("invalid_bounds", detail, "bounds")
        if self.sums:
            object.__setattr__(self, "sites", with_sums(self.sites, self.sums))
            object.__setattr__(self, "summed", summed := Sums.of(self.sites, self.sums))
            summed.check_bounds(low, high)

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, infinite where there is none."""
        low, high = self.bounds
        return -inf if low is None else low, inf if high is None else high

    @property
    def width(self) -> int:
        """Rows for each slot."""
        return max(len(self.sites), 1)

    @property
    def frame(self) -> Frame:
        calendar = self.calendar
        gap = calendar.lead_time + calendar.observation_delay
        return Frame(calendar.resolution, self.width, gap, self.country)

    def where(self, starts: Ints, rows: Bools) -> Where:
        """Some rows as a warning's `slots`, `first`, `last` and `sites`, from each row's start."""
        slots, ranks = np.unique(starts[rows]), np.unique(np.flatnonzero(rows) % self.width)
        sites = [self.sites[rank] for rank in ranks] if self.sites else []
        first, last = self.calendar.stamp(slots[0]), self.calendar.stamp(slots[-1])
        return {"slots": len(slots), "first": first, "last": last, "sites": sites}
