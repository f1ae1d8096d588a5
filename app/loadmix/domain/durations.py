"""Durations and times of day: text to seconds, and back."""

import re
from functools import lru_cache

from loadmix.errors import InvalidInput

HOUR, DAY = 3600, 86_400
_DURATION = re.compile(r"P(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?")


@lru_cache(maxsize=256)
def parse_duration(text: str, name: str) -> int:
    """Seconds in an ISO 8601 duration such as PT30M."""
    match = _DURATION.fullmatch(text.strip().upper())
    if not match or not any(match.groups()):
        detail = f"{name} {text!r} is not a duration. Write it like PT30M, PT12H or P1D."
        raise InvalidInput("invalid_duration", detail, name)
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return days * DAY + hours * HOUR + minutes * 60 + seconds


def format_duration(seconds: int) -> str:
    if seconds and seconds % DAY == 0:
        return f"P{seconds // DAY}D"
    parts = ((seconds // HOUR, "H"), (seconds % HOUR // 60, "M"), (seconds % 60, "S"))
    return "PT" + ("".join(f"{count}{unit}" for count, unit in parts if count) or "0S")


def parse_clock(text: str, name: str) -> int:
    """Seconds after midnight in a time of day such as 12:00."""
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?", text.strip())
    if not match:
        detail = f"{name} {text!r} is not a time of day. Write it like 12:00."
        raise InvalidInput("invalid_time", detail, name)
    return int(match[1]) * HOUR + int(match[2]) * 60


def format_clock(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // 60:02}"
