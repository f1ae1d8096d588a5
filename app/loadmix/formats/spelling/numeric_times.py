"""Times that are written as numbers: hours, periods, compact dates and Unix times."""

import re
from datetime import datetime, timedelta

from loadmix.domain.calendar import utc_stamp
from loadmix.domain.durations import DAY

_COUNT = re.compile(r"\s*(?:h|he|hr|hour|sp)? ?(\d{1,4})(?:\.0+)? ?(dst|[abx*])?\s*", re.IGNORECASE)
_SHEET_1970 = 25_569
_FURTHEST_EAST = timedelta(hours=13)  # New Zealand in summer


def parse_count(text: str) -> tuple[int, str] | None:
    """The number of an hour or a period, and the mark of a repeated one, as in 2A."""
    match = _COUNT.fullmatch(text)
    return (int(match[1]), (match[2] or "").lower()) if match else None


def is_compact_date(text: str) -> bool:
    """20240131, with or without a time."""
    pattern = r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d([0-5]\d){0,2})?"
    return re.fullmatch(pattern, text.strip()) is not None


def unix_date(text: str) -> str | None:
    """The date that a Unix time stands for, as its midnight in UTC or in a zone."""
    label = number_as_label(text.removeprefix("/Date(").removesuffix(")/"))
    if not label or not label.endswith("+00:00"):
        return None
    return (datetime.fromisoformat(label) + _FURTHEST_EAST).date().isoformat()


def number_as_label(text: str) -> str | None:
    """A time written as one number: 20240131, 202401311200, a Unix time or a spreadsheet's."""
    match = re.fullmatch(r"\s*(\d{5,19})(?:[.,](\d{1,20}))?\s*", text, re.ASCII)
    if not match:
        return None
    digits, number = match[1], float(f"{match[1]}.{match[2] or 0}")
    if re.fullmatch(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", digits):
        return f"{digits[:4]}-{digits[4:6]}-{digits[6:8]} {digits[8:]}".strip()
    if len(digits) == 5 and number >= _SHEET_1970:
        return utc_stamp(round((number - _SHEET_1970) * DAY)).removesuffix("+00:00")
    if len(digits) in (9, 10, 12, 13, 16, 19):
        return utc_stamp(round(number / 1000 ** ((len(digits) - 9) // 3)))
    return None
