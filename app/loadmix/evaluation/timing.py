"""The times of a backtest: reading them, fitting a calendar to them, and choosing a period."""

from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import Calendar, check_date, instant_of
from loadmix.domain.durations import DAY, format_clock, format_duration
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record

When = str | date | datetime | None

_LAST_INSTANT = 4_133_980_800  # the end of 2100


def read_times(times: Any, timezone: str | None) -> tuple[Ints, str]:
    """Instants from datetimes, ISO text or seconds since 1970, and the zone of their series."""
    given = np.asarray(times)
    if given.ndim != 1 or not len(given):
        raise _invalid("times must be a list of slot starts, and not an empty one.")
    if given.dtype.kind in "iu":
        if not DAY * 365 <= given.min() <= given.max() < _LAST_INSTANT:
            raise _invalid("Whole numbers in times are seconds since 1970, from 1971 to 2100.")
        instants = given.astype(np.int64)
    else:
        moments = (given.astype("M8[us]") if given.dtype.kind == "M" else given).tolist()
        moments = [_moment(value, row, timezone) for row, value in enumerate(moments)]
        instants = np.array([instant_of(moment, "times") for moment in moments], dtype=np.int64)
        zones = {moment.tzinfo for moment in moments}
        if timezone is None and len(zones) == 1:
            zone = zones.pop()
            timezone = "UTC" if zone == UTC else getattr(zone, "key", getattr(zone, "zone", None))
    if timezone is None:
        detail = "The times do not name their zone. Pass one, such as timezone='Europe/Paris'."
        raise InvalidInput("unknown_timezone", detail, "timezone")
    for row in np.flatnonzero(np.diff(instants) <= 0)[:1] + 1:
        detail = f"times[{row}] is not after the one before. Sort the rows, and give a time once."
        raise InvalidInput("unsorted_times", detail, "times")
    return instants, timezone


def _moment(value: Any, row: int, timezone: str | None) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value)) if not isinstance(value, datetime) else value
    except ValueError:
        moment = None
    if moment is None or moment != moment:  # pandas's NaT passes for a datetime
        raise _invalid(f"times[{row}] is {value!r}. Write a time like 2019-04-22T12:00+02:00.")
    if moment.tzinfo is None and timezone != "UTC":
        detail = (
            f"times[{row}] has no UTC offset, so a clock change would be ambiguous. Localise the "
            "times (in pandas, tz_localize), or pass timezone='UTC'."
        )
        raise InvalidInput("missing_offset", detail, "times")
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _invalid(detail: str) -> InvalidInput:
    return InvalidInput("invalid_time", detail, "times")


def usual_step(times: Ints) -> str:
    """The commonest distance between slots, a day at most."""
    steps, counts = np.unique(np.minimum(np.diff(times), DAY), return_counts=True)
    step = int(steps[counts.argmax()]) if len(steps) else 1800
    return format_duration(DAY if step >= DAY - 3600 else step)


def onto_grid(calendar: Calendar, times: Ints) -> tuple[Calendar, tuple[Note, ...]]:
    """Move an issue time that nobody chose back to the start of a slot, as daily data needs."""
    if not len(times):
        return calendar, ()
    local = int(times[0]) + calendar.offset(int(times[0]))
    early = (calendar.issue_time + calendar.lead_time - local) % calendar.resolution
    if not early or early % 60:
        return calendar, ()
    moved = replace(calendar, issue_time=(calendar.issue_time - early) % DAY)
    detail = (
        f"An issue time of {format_clock(calendar.issue_time)} falls inside a slot, so rounds are "
        f"issued at {format_clock(moved.issue_time)}. Set the issue and lead times to choose."
    )
    return moved, (Note("issue_time_moved", detail),)


def period(calendar: Calendar, start: When, until: When) -> tuple[int | None, int | None]:
    """The instants that bound a period. A date names a whole round, which is included."""
    first, last = _edge(calendar, start, "from"), _edge(calendar, until, "until")
    if first is not None and last is not None and first >= last:
        detail = f"The period from {start} until {until} ends before it starts. Swap the two."
        raise InvalidInput("invalid_period", detail, "until")
    return first, last


def within(record: Record, edges: tuple[int | None, int | None]) -> Record:
    """The part of a record in a period, which must hold a slot."""
    if edges == (None, None):
        return record
    part, times = record.between(*edges), record.panel.times
    if len(times) and not len(part.panel.times):
        first, last = (record.calendar.date_of(int(times[end])) for end in (0, -1))
        detail = f"No slot lies in that period. The rounds run from {first} to {last}."
        raise InvalidInput("invalid_period", detail, "from")
    return part


def _edge(calendar: Calendar, when: When, name: str) -> int | None:
    if when is None:
        return None
    if not isinstance(when, date):
        text = str(when).strip()
        try:
            when = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
        except ValueError:
            detail = f"{name} {text!r} is not a date like 2020-03-17, nor a time with its offset."
            raise InvalidInput("invalid_period", detail, name) from None
    if isinstance(when, datetime):
        return instant_of(when, name)
    whole = calendar.round(check_date(when, name))
    return whole.start if name == "from" else whole.end
