"""The ways in which the rows of a record are split."""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_clock
from loadmix.evaluation.record import Record
from loadmix.rules.core.holidays import is_holiday

_DAY_TYPES = ("weekday", "saturday", "sunday", "holiday")


class Grouping(NamedTuple):
    labels: list[str]
    ranks: Ints  # for each row, its label's place in `labels`


def wall_clock(calendar: Calendar, times: Ints) -> Ints:
    """Each slot's start on the wall clock, as if that were UTC."""
    local, first = np.empty(len(times), np.int64), 0
    while first < len(times):
        at = calendar.round(calendar.date_of(int(times[first])))
        last = int(times.searchsorted(at.end))
        local[first:last] = at.local[at.starts.searchsorted(times[first:last], "right") - 1]
        first = last
    return local


def groupings(record: Record, local: Ints) -> dict[str, Grouping]:
    """The splits of a record whose rows start at `local`. Only labels that occur are listed."""
    days, by_day = np.unique(local // DAY, return_inverse=True)
    clocks, by_clock = np.unique(local % DAY, return_inverse=True)
    weekdays = (days + 3) % 7  # 1 January 1970 was a Thursday
    types = np.where(is_holiday(record.country, days), 3, np.maximum(weekdays - 4, 0))
    kinds, by_kind = np.unique(types, return_inverse=True)
    months, by_month = np.unique(days.astype("M8[D]").astype("M8[M]"), return_inverse=True)
    found = {
        "time_of_day": Grouping([format_clock(clock) for clock in clocks.tolist()], by_clock),
        "day_type": Grouping([_DAY_TYPES[kind] for kind in kinds], by_kind[by_day]),
        "month": Grouping([str(month) for month in months], by_month[by_day]),
    }
    if sites := record.panel.sites:
        found["site"] = Grouping(list(sites), np.arange(len(local)) % len(sites))
    return found
