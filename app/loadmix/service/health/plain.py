"""Names, times and amounts as the person on duty reads them."""

import datetime
from functools import partial

from loadmix.domain.wording import Style


def plain_style(unit: str) -> Style:
    return Style("“{}”".format, _time_text, _day_text, partial(_amount, unit=unit))


def _day_text(text: str) -> str:
    day = datetime.date.fromisoformat(text[:10])
    return f"{day:%a} {day.day} {day:%b %Y}"


def _time_text(stamp: str) -> str:
    """A warning's times have the series' offset, so their clock is the local one."""
    return f"{_day_text(stamp)}, {stamp[11:16]}"


def _amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 100 else f"{value:.3g} {unit}".strip()
