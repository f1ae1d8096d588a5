"""Dates, slots and clock changes. Instants are whole seconds since 1970, in UTC."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.durations import DAY, format_duration, parse_clock, parse_duration
from loadmix.domain.zones import find_zone
from loadmix.errors import InvalidInput

FIRST_DATE, LAST_DATE = date(1970, 1, 1), date(2100, 12, 31)
LONGEST_LEAD, LONGEST_DELAY = 14 * DAY, 62 * DAY

ONE_DAY = timedelta(days=1)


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

    `kept` holds the rounds that were stored under other rules of the zone. They keep their
    instants, and a round beside one is cut or stretched to meet it.
    """

    timezone: str
    resolution: int = 1800
    issue_time: int = 43_200
    lead_time: int = 0
    observation_delay: int = 0
    kept: Mapping[date, Round] = field(default_factory=dict, repr=False, compare=False)
    added_lead: int = field(default=0, repr=False)  # the part of the lead that `for_day` added
    zone: ZoneInfo = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "zone", find_zone(self.timezone))
        if not 300 <= self.resolution <= DAY or DAY % self.resolution:
            detail = (
                f"resolution {format_duration(self.resolution)} must lie between PT5M and P1D "
                "and divide the day, like PT15M, PT30M or PT1H."
            )
            raise InvalidInput("invalid_resolution", detail, "resolution")
        longest_lead = LONGEST_LEAD + self.added_lead
        for name, most in (("lead_time", longest_lead), ("observation_delay", LONGEST_DELAY)):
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

    def for_day(self, day: int) -> "Calendar":
        """The calendar of a day ahead, where day 1 is the round itself.

        Its round of a date has that date's issue time, and the slots of `day - 1` rounds later.
        """
        if day == 1:
            return self
        later, added = (day - 1) * ONE_DAY, (day - 1) * DAY
        kept = {}
        for stored in self.kept.values():
            issuing = self.round(stored.date - later)
            kept[issuing.date] = stored._replace(
                date=issuing.date, issue_at=issuing.issue_at, cutoff=issuing.cutoff
            )
        lead, added = self.lead_time + added, self.added_lead + added
        return replace(self, lead_time=lead, kept=kept, added_lead=added)

    def round(self, day: date) -> Round:
        """The round issued on a local date. Its arrays are shared: do not write to them."""
        if not self.kept:
            return _by_rules(self, day)
        if day in self.kept:
            return self.kept[day]
        if day - ONE_DAY in self.kept or day + ONE_DAY in self.kept:
            return round_between(self, day, self._start(day), self._start(day + ONE_DAY))
        return _by_rules(self, day)

    def by_rules(self, day: date) -> Round:
        """The round as the zone's present rules have it, whatever is stored."""
        return _by_rules(self, day)

    def agrees(self, stored: Round) -> bool:
        """Whether a round has the instants and the local times that the present rules give."""
        expected = self.by_rules(stored.date)
        return expected.issue_at == stored.issue_at and all(
            np.array_equal(getattr(expected, name), getattr(stored, name))
            for name in ("starts", "ends", "local")
        )

    def date_of(self, instant: int) -> date:
        """The date of the round that holds an instant."""
        anchor = self.issue_time + self.lead_time
        day = (self.moment(instant).replace(tzinfo=None) - timedelta(seconds=anchor)).date()
        while instant < self._start(day):
            day -= ONE_DAY
        while instant >= self._start(day + ONE_DAY):
            day += ONE_DAY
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
            current = self.round(current.date + ONE_DAY)

    def cutoffs(self, after: int, until: int) -> Iterator[int]:
        """Every round's cutoff strictly between two instants, in order."""
        day = self.moment(after + self.observation_delay).date()
        while (cutoff := self.round(day).cutoff) < until:
            if cutoff > after:
                yield cutoff
            day += ONE_DAY

    def at(self, day: date, seconds: int) -> int:
        """The instant of a wall-clock time: the first if repeated, moved forward if skipped."""
        return _at(self.zone, day, seconds)

    def moment(self, instant: float) -> datetime:
        return datetime.fromtimestamp(float(instant), self.zone)

    def stamp(self, instant: float) -> str:
        """An instant in ISO 8601, with the series' offset."""
        return self.local_time(instant).isoformat()

    def local_time(self, instant: float) -> datetime:
        """An instant with a fixed offset: the one that it was stored with, or else the zone's."""
        offset = self.offset(int(instant))
        if self.kept and (at := self.kept.get(self.date_of(int(instant)))):
            rank = int(at.starts.searchsorted(instant, "right")) - 1
            offset = int(at.local[rank] - at.starts[rank])
        return datetime.fromtimestamp(float(instant), timezone(timedelta(seconds=offset)))

    def offset(self, instant: int) -> int:
        return int((self.moment(instant).utcoffset() or timedelta()).total_seconds())

    def _start(self, day: date) -> int:
        if day in self.kept:
            return self.kept[day].start
        if self.kept and (before := self.kept.get(day - ONE_DAY)):
            return before.end
        return self.at(day, self.issue_time + self.lead_time)


@lru_cache(maxsize=256)
def _at(zone: ZoneInfo, day: date, seconds: int) -> int:
    return int((datetime.combine(day, time(), zone) + timedelta(seconds=seconds)).timestamp())


@lru_cache(maxsize=4096)
def _by_rules(calendar: Calendar, day: date) -> Round:
    anchor = calendar.issue_time + calendar.lead_time
    return round_between(
        calendar, day, calendar.at(day, anchor), calendar.at(day + ONE_DAY, anchor)
    )


def round_between(calendar: Calendar, day: date, start: int, end: int) -> Round:
    step, anchor = calendar.resolution, calendar.issue_time + calendar.lead_time
    if (end - start) % step == 0:
        edges = np.arange(start, end + 1, step, dtype=np.int64)
    else:
        walls = [calendar.at(day, anchor + seconds) for seconds in range(step, DAY, step)]
        edges = np.unique(np.clip(np.array([start, *walls, end], dtype=np.int64), start, end))
    starts = edges[:-1]
    if (offset := calendar.offset(start)) == calendar.offset(end):
        local = starts + offset
    else:
        local = starts + np.array([calendar.offset(int(at)) for at in starts], dtype=np.int64)
    return round_of(calendar, day, calendar.at(day, calendar.issue_time), edges, local)


def round_of(calendar: Calendar, day: date, issue_at: int, edges: Ints, local: Ints) -> Round:
    """From its instants: the slots' starts followed by the last one's end."""
    cutoff, phase = issue_at - calendar.observation_delay, local % DAY // calendar.resolution
    horizon = np.arange(len(local), dtype=np.int64)
    return Round(day, issue_at, cutoff, edges[:-1], edges[1:], local, phase, horizon)
