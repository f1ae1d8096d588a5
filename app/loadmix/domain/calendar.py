"""Dates, slots and clock changes. Instants are whole seconds since 1970, in UTC."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput

DAY = 86_400
FIRST_DATE, LAST_DATE = date(1970, 1, 1), date(2100, 12, 31)
LONGEST_LEAD, LONGEST_DELAY = 14 * DAY, 62 * DAY

_ONE_DAY = timedelta(days=1)
_DURATION = re.compile(r"P(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?")


def parse_duration(text: str, name: str) -> int:
    """Seconds in an ISO 8601 duration such as PT30M."""
    match = _DURATION.fullmatch(text.strip().upper())
    if not match or not any(match.groups()):
        detail = f"{name} {text!r} is not a duration. Write it like PT30M, PT12H or P1D."
        raise InvalidInput("invalid_duration", detail, name)
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return days * DAY + hours * 3600 + minutes * 60 + seconds


def format_duration(seconds: int) -> str:
    if seconds and seconds % DAY == 0:
        return f"P{seconds // DAY}D"
    parts = ((seconds // 3600, "H"), (seconds % 3600 // 60, "M"), (seconds % 60, "S"))
    return "PT" + ("".join(f"{count}{unit}" for count, unit in parts if count) or "0S")


def parse_clock(text: str, name: str) -> int:
    """Seconds after midnight in a time of day such as 12:00."""
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?", text.strip())
    if not match:
        detail = f"{name} {text!r} is not a time of day. Write it like 12:00."
        raise InvalidInput("invalid_time", detail, name)
    return int(match[1]) * 3600 + int(match[2]) * 60


def format_clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"


@cache
def _zone_names() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def find_zone(name: str) -> ZoneInfo:
    if name not in _zone_names():
        detail = f"Unknown time zone {name!r}. Use an IANA name such as Europe/Paris or UTC."
        raise InvalidInput("unknown_timezone", detail, "timezone")
    return ZoneInfo(name)


def check_date(day: date, name: str = "date") -> date:
    if not FIRST_DATE <= day <= LAST_DATE:
        detail = f"{name} {day} is outside {FIRST_DATE} to {LAST_DATE}. Check the year."
        raise InvalidInput("date_out_of_range", detail, name)
    return day


def instant_of(moment: datetime, name: str = "start") -> int:
    """The instant of a time that carries its offset."""
    if moment.utcoffset() is None:
        detail = f"{name} {moment.isoformat()} has no UTC offset. Add one, such as +01:00 or Z."
        raise InvalidInput("missing_offset", detail, name)
    check_date(moment.date(), name)
    if moment.microsecond:
        detail = f"{name} {moment.isoformat()} has a fraction of a second. Use a slot's start."
        raise InvalidInput("off_grid", detail, name)
    return int(moment.timestamp())


def utc_stamp(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).isoformat()


class Round(NamedTuple):
    """The slots that are forecast together."""

    date: date
    issue_at: int
    cutoff: int  # only slots that end by then may be learned from
    starts: Ints
    ends: Ints
    local: Ints  # each start on the wall clock, as if that were UTC
    phase: Ints  # each slot's rank in the local day, from midnight
    horizon: Ints  # each slot's rank in the round

    @property
    def start(self) -> int:
        return int(self.starts[0])

    @property
    def end(self) -> int:
        return int(self.ends[-1])

    @property
    def size(self) -> int:
        return len(self.starts)


@dataclass(frozen=True)
class Calendar:
    """The grid of a series. Durations are in seconds.

    `issue_time` and `lead_time` are read on the wall clock; `observation_delay` is elapsed time.
    The grid starts at each round's start. Where the resolution does not divide a day on which the
    clocks change, slots follow the wall clock and one of them is longer or shorter.
    """

    timezone: str
    resolution: int = 1800
    issue_time: int = 43_200
    lead_time: int = 0
    observation_delay: int = 0
    zone: ZoneInfo = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "zone", find_zone(self.timezone))
        if not 300 <= self.resolution <= DAY or DAY % self.resolution:
            detail = (
                f"resolution {format_duration(self.resolution)} must lie between PT5M and P1D "
                "and divide the day, like PT15M, PT30M or PT1H."
            )
            raise InvalidInput("invalid_resolution", detail, "resolution")
        for name, most in (("lead_time", LONGEST_LEAD), ("observation_delay", LONGEST_DELAY)):
            if not 0 <= getattr(self, name) <= most:
                detail = f"{name} must lie between PT0S and {format_duration(most)}."
                raise InvalidInput("invalid_duration", detail, name)

    @classmethod
    def parse(
        cls,
        timezone: str,
        resolution: str = "PT30M",
        issue_time: str = "12:00",
        lead_time: str = "PT0S",
        observation_delay: str = "PT0S",
    ) -> "Calendar":
        return cls(
            timezone,
            parse_duration(resolution, "resolution"),
            parse_clock(issue_time, "issue_time"),
            parse_duration(lead_time, "lead_time"),
            parse_duration(observation_delay, "observation_delay"),
        )

    @property
    def slots_per_day(self) -> int:
        return DAY // self.resolution

    def round(self, day: date) -> Round:
        """The round issued on a local date. Its arrays are shared: do not write to them."""
        return _round(self, day)

    def date_of(self, instant: int) -> date:
        """The date of the round that holds an instant."""
        anchor = self.issue_time + self.lead_time
        day = (self.moment(instant).replace(tzinfo=None) - timedelta(seconds=anchor)).date()
        while instant < self.at(day, anchor):
            day -= _ONE_DAY
        while instant >= self.at(day + _ONE_DAY, anchor):
            day += _ONE_DAY
        return day

    def locate(self, instant: int, name: str = "start") -> tuple[Round, int]:
        """The round and rank of the slot that starts at an instant."""
        found = self.round(self.date_of(instant))
        rank = int(np.searchsorted(found.starts, instant, side="right")) - 1
        if found.starts[rank] != instant:
            detail = (
                f"{name} {self.stamp(instant)} is off the {format_duration(self.resolution)} grid. "
                f"The nearest slots start at {self.stamp(found.starts[rank])} and "
                f"{self.stamp(found.ends[rank])}."
            )
            raise InvalidInput("off_grid", detail, name)
        return found, rank

    def spans(self, start: int, count: int) -> Iterator[tuple[Round, slice, slice]]:
        """Split `count` consecutive slots by round: (round, ranks in it, ranks in the list)."""
        current, rank = self.locate(start)
        done = 0
        while done < count:
            taken = min(current.size - rank, count - done)
            if taken:
                yield current, slice(rank, rank + taken), slice(done, done + taken)
            done, rank = done + taken, 0
            current = self.round(current.date + _ONE_DAY)

    def cutoffs(self, after: int, until: int) -> Iterator[int]:
        """Every round's cutoff strictly between two instants, in order."""
        day = self.moment(after + self.observation_delay).date()
        while (cutoff := self.at(day, self.issue_time) - self.observation_delay) < until:
            if cutoff > after:
                yield cutoff
            day += _ONE_DAY

    def at(self, day: date, seconds: int) -> int:
        """The instant of a wall-clock time: the first if repeated, moved forward if skipped."""
        wall = datetime.combine(day, time(), self.zone) + timedelta(seconds=seconds)
        return int(wall.timestamp())

    def moment(self, instant: float) -> datetime:
        return datetime.fromtimestamp(float(instant), self.zone)

    def stamp(self, instant: float) -> str:
        """An instant in ISO 8601, with the series' offset."""
        return self.moment(instant).isoformat()

    def offset(self, instant: int) -> int:
        return int((self.moment(instant).utcoffset() or timedelta()).total_seconds())


@lru_cache(maxsize=4096)
def _round(calendar: Calendar, day: date) -> Round:
    step, anchor = calendar.resolution, calendar.issue_time + calendar.lead_time
    start, end = calendar.at(day, anchor), calendar.at(day + _ONE_DAY, anchor)
    if (end - start) % step == 0:
        edges = np.arange(start, end + 1, step, dtype=np.int64)
    else:
        walls = [calendar.at(day, anchor + seconds) for seconds in range(0, DAY + 1, step)]
        edges = np.unique(np.clip(np.array(walls, dtype=np.int64), start, end))
    starts = edges[:-1]
    if (offset := calendar.offset(start)) == calendar.offset(end):
        local = starts + offset
    else:
        local = starts + np.array([calendar.offset(int(at)) for at in starts], dtype=np.int64)
    issue_at = calendar.at(day, calendar.issue_time)
    cutoff = issue_at - calendar.observation_delay
    horizon = np.arange(len(starts), dtype=np.int64)
    return Round(day, issue_at, cutoff, starts, edges[1:], local, local % DAY // step, horizon)
