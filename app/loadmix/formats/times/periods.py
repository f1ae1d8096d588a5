"""Slots that are numbered within their day: settlement periods and hours."""

from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.durations import DAY, format_duration
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.options import option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.times.zones import readings

_STEPS = (3600, 1800, 900, 600, 300)


class Numbering(NamedTuple):
    step: int
    base: int  # the number of a day's first slot


def tell_numbering(
    name: str,
    numbers: Ints,
    days: Ints,
    zone: tzinfo,
    step: int | None,
    marks: str | None,
    expected: int | None,
) -> Numbering:
    """`step` and `marks` are the user's word; `expected` is the series' resolution."""
    hourly, highest = words.has(name, words.HOUR), int(numbers.max())
    hourly &= highest <= 25 and not words.has(name, frozenset({"half", "quarter"}))
    base = int(numbers.min() > 0)
    if hourly and base and highest < min(24, _day_lengths(days, zone).max() // 3600):
        if not (marks or words.has(name, words.START | words.END)):
            detail = (
                f"The hours in {shown(name)} may count from 0 or from 1. Give "
                f"{option('time_marks', 'start')} for 0, or {option('time_marks', 'end')} for 1."
            )
            raise InvalidInput("ambiguous_period", detail, "time_marks")
        base = int(marks == "end" if marks else words.has(name, words.END))
    if step or hourly:
        return Numbering(step or 3600, base)
    if words.has(name, frozenset({"settlement", "sp"})) and highest <= 50:
        return Numbering(1800, base)
    fitting = [each for each in _STEPS if abs((highest + 1 - base) * each - DAY) <= 3600]
    if fitting and (expected in (None, fitting[0]) or days.min() < days.max()):
        return Numbering(fitting[0], base)
    detail = (
        f"The periods in {shown(name)} go up to {highest}, which does not tell their length. "
        f"Give it, as in {option('file_resolution', 'PT30M')}."
    )
    raise InvalidInput("ambiguous_period", detail, "file_resolution")


def period_starts(
    numbering: Numbering, numbers: Ints, days: Ints, zone: tzinfo, quote: Callable[[int], str]
) -> Ints:
    """Periods count elapsed time from local midnight, so a day has 46, 48 or 50 half-hours."""
    midnight, next_midnight = (readings((days + shift) * DAY, zone)[0] for shift in (0, 1))
    starts = midnight + (numbers - numbering.base) * numbering.step
    for row in np.flatnonzero(starts >= next_midnight)[:1]:
        count = (next_midnight[row] - midnight[row]) // numbering.step
        detail = (
            f"{quote(row)} is past the end of a day that has {count} periods of "
            f"{format_duration(numbering.step)} in {zone}. Correct it, or give "
            f"{option('file_timezone', 'ZONE')} or {option('file_resolution', 'DURATION')}."
        )
        raise InvalidInput("invalid_period", detail, "time")
    return starts


def follows_wall_clock(numbering: Numbering, numbers: Ints, days: Ints, zone: tzinfo) -> bool:
    """Whether hours skip or repeat a number when the clocks change, instead of counting on."""
    lengths = _day_lengths(days, zone)
    ranks = numbers - numbering.base
    if (ranks >= 24).any():
        return False
    counted = numbering.base and (lengths < DAY).any() and ranks[lengths < DAY].max() == 22
    return not counted


def _day_lengths(days: Ints, zone: tzinfo) -> Ints:
    return readings((days + 1) * DAY, zone)[0] - readings(days * DAY, zone)[0]
