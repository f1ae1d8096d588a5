"""The calendar of a slot as numbers."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.rules.core.holidays import is_holiday, weekday

_YEAR = 365.2425 * DAY
_WEEK = np.array([0, 0, 0, 0, 0, 0.7, 1])


def rest(local: Ints, country: str | None) -> Floats:
    """The day type: 0 for a working day, 0.7 for a Saturday, 1 for a Sunday or public holiday."""
    return np.where(is_holiday(country, local // DAY), 1.0, _WEEK[weekday(local)])


def calendar(local: Ints, country: str | None) -> Floats:
    """Time of day and time of year, each as a point on a circle; day type; day of the week."""
    hour, season = 2 * np.pi * (local % DAY) / DAY, 2 * np.pi * local / _YEAR
    circles = np.sin(hour), np.cos(hour), np.sin(season), np.cos(season)
    return np.column_stack([*circles, rest(local, country), weekday(local)])
