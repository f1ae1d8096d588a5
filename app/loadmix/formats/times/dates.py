"""A column of dates as days since 1970, with one order of day and month for all of it."""

from collections.abc import Callable
from datetime import date

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import FIRST_DATE, LAST_DATE
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account
from loadmix.formats.options import option
from loadmix.formats.spelling.times import DateParts, full_year

_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_LAST_DAY = (LAST_DATE - FIRST_DATE).days

Days = dict[DateParts, int | None]


def read_dates(
    dates: list[DateParts],
    order: str | None,
    timed: bool,
    quote: Callable[[DateParts], str],
    account: Account,
) -> Ints:
    """`timed` says that rows have times of day; `quote` names a date's first row and shows it."""
    if open_dates := [each for each in dates if each.mark]:
        order = order or _tell_order(open_dates, timed, quote, account)
        account.say(f"Dates: {_ORDERS[order]}")
    days = _days(dates, order or "dmy")
    for parts, day in days.items():
        if day is None:
            hint = f", or give {option('date_order', 'ORDER')}" if parts.mark else ""
            read = f" as {_ORDERS[order or 'dmy']}" if parts.mark else ""
            detail = f"{quote(parts)} is not a date{read}. Correct it{hint}."
            raise InvalidInput("invalid_time", detail, "time")
        if not 0 <= day <= _LAST_DAY:
            detail = f"{quote(parts)} is outside {FIRST_DATE} to {LAST_DATE}. Check the year."
            raise InvalidInput("date_out_of_range", detail, "time")
    return np.array([days[each] for each in dates], dtype=np.int64)


def _days(dates: list[DateParts], order: str) -> Days:
    days: Days = {}
    for parts in dates:
        named = dict(zip(order if parts.mark else "ymd", parts[:3], strict=True))
        year = full_year(named["y"]) if parts.mark else named["y"]
        try:
            days[parts] = (date(year, named["m"], named["d"]) - FIRST_DATE).days
        except ValueError:
            days[parts] = None
    return days


def _tell_order(
    dates: list[DateParts], timed: bool, quote: Callable[[DateParts], str], account: Account
) -> str:
    read = {order: _days(dates, order) for order in _ORDERS}
    valid = {order: days for order, days in read.items() if None not in days.values()}
    if not valid:
        return min(read, key=lambda order: list(read[order].values()).count(None))
    spans = {order: _span(days) for order, days in valid.items()}
    mark = dates[0].mark
    if mark != "-" and any(
        spans["ymd"] >= spans[at] for at in valid if "ymd" in valid and at != "ymd"
    ):
        del valid["ymd"]
    if mark == "." and "dmy" in valid:  # no country writes the month first with dots
        valid.pop("mdy", None)
    first, *others = valid
    differing = [
        each for each in dates for other in others if valid[other][each] != valid[first][each]
    ]
    if not differing:
        return first
    unbroken = [order for order in valid if spans[order] == len(dates)]
    if timed and len(unbroken) == 1:
        account.warn(
            "date_order_assumed",
            f"{quote(differing[0])} was read as {_ORDERS[unbroken[0]]}, the only order in which "
            f"the days follow one another. To be sure, give {option('date_order', unbroken[0])}.",
        )
        return unbroken[0]
    choices = " or ".join(option("date_order", order) for order in valid)
    detail = f"{quote(differing[0])} does not tell the day from the month. Give {choices}."
    raise InvalidInput("ambiguous_date", detail, "date_order")


def _span(days: Days) -> int:
    known = [day for day in days.values() if day is not None]
    return max(known) - min(known) + 1
