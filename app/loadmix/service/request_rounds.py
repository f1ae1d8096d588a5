"""Which rounds a request is for. That tells a corrected retry from a key that is used again."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from loadmix.domain.alignment import round_meant
from loadmix.domain.calendar import Calendar
from loadmix.errors import InvalidInput
from loadmix.schemas import requests

_LISTS = ("values", "observed", "experts", "expert_quantiles", "quantiles", "covariates")


def rounds_of(calendar: Calendar, about: object) -> str | None:
    """In words. `about` is a request's body, or for a file a date or the starts of its slots.

    None for a request that names no round, or names one that it will be refused for.
    """
    try:
        dates = _first_and_last(calendar, about)
    except InvalidInput:
        return None
    return dates and " to ".join(map(str, dict.fromkeys(dates)))


def _first_and_last(calendar: Calendar, about: object) -> tuple[date, date] | None:
    if isinstance(about, date):
        return about, about
    if isinstance(about, np.ndarray) and len(about):
        return calendar.date_of(int(about.min())), calendar.date_of(int(about.max()))
    if isinstance(about, requests.SubmissionRequest | requests.OverrideRequest):
        return None  # the route names the round
    day, start = getattr(about, "date", None), getattr(about, "start", None)
    if start is None:
        return None if day is None else (day, day)
    if isinstance(about, requests.ForecastRequest):
        day = day or round_meant(calendar, start, _slots(about))
        return day, day
    if until := getattr(about, "until", None):
        return calendar.date_of(start), calendar.date_of(until - 1)
    dates = [at.date for at, _, _ in calendar.spans(start, _slots(about) or 1)]
    return dates[0], dates[-1]


def _slots(request: object) -> int:
    return _longest({name: getattr(request, name, None) for name in _LISTS})


def _longest(lists: object) -> int:
    if isinstance(lists, Mapping):
        return max(map(_longest, lists.values()), default=0)
    return len(lists) if isinstance(lists, list | np.ndarray) else 0
