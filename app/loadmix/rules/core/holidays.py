"""Public holidays, by ISO 3166 country code with an optional subdivision: FR, GB-ENG, DE-BY."""

from datetime import date
from functools import cache, lru_cache

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.durations import DAY
from loadmix.errors import InvalidInput

_EPOCH = date(1970, 1, 1).toordinal()


def check_country(code: str) -> str:
    """The code as it is stored: 'gb-eng' gives 'GB-ENG'."""
    country, dash, part = code.strip().upper().partition("-")
    if country not in _countries():
        detail = f"Unknown country {code!r}. Use a two-letter ISO 3166 code such as FR or GB."
        raise InvalidInput("unknown_country", detail, "country")
    if not dash:
        return country
    parts = {name.upper(): name for name in _countries()[country]}
    if part not in parts:
        choice = f", or with one of: {', '.join(parts.values())}" if parts else ""
        detail = f"Unknown subdivision in {code!r}. Use {country} alone{choice}."
        raise InvalidInput("unknown_country", detail, "country")
    return f"{country}-{parts[part]}"


def weekday(local: Ints) -> Ints:
    """Of some times on the wall clock. Monday is 0."""
    return (local // DAY + 3) % 7


def is_holiday(country: str | None, days: Ints) -> Bools:
    """Which of some local dates, counted from 1970, are holidays. None is without a country."""
    found = np.zeros(len(days), np.bool_)
    for day in set(days.tolist()):
        if country and _is_holiday(country, day):
            found |= days == day
    return found


@cache
def _countries() -> dict[str, list[str]]:
    from holidays import list_supported_countries

    return list_supported_countries(include_aliases=False)


def _is_holiday(code: str, day: int) -> bool:
    when = date.fromordinal(_EPOCH + day)
    return when in _year(code, when.year)


@lru_cache(maxsize=256)
def _year(code: str, year: int) -> frozenset[date]:
    from holidays import country_holidays

    country, _, part = code.partition("-")
    return frozenset(country_holidays(country, subdiv=part or None, years=year))
