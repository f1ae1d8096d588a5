"""Wall-clock times to instants, across clock changes."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.durations import DAY
from loadmix.domain.zones import find_zone
from loadmix.errors import InvalidInput
from loadmix.formats.spelling.times import ZONE_HOURS

_FIXED = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_REGIONS = {
    "cet": "Europe/Brussels",
    "cest": "Europe/Brussels",
    "mez": "Europe/Berlin",
    "eet": "Europe/Athens",
    "wet": "Europe/Lisbon",
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "mpt": "America/Denver",
    "ppt": "America/Los_Angeles",
}
_IN_NAME = re.compile(
    rf"(?:(?<![a-z])|(?<=time)|(?<=date)|(?<=stamp))(utc|gmt|{'|'.join(_REGIONS)})"
    r"(?:(?![a-z])|(?=time|date))( ?[-+]\d[\d:]*)?",
    re.IGNORECASE,
)
_ZONE_ID = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}|(?<=[(\[])[-+]\d\d:?\d\d(?=[)\]])")
_SPELLED_OUT = re.compile(
    r"(eastern|central|mountain|pacific) (european )?"
    r"(standard |daylight |summer |prevailing )?time",
    re.IGNORECASE,
)
_NESO_GMT = "GDATETIME"


class Localized(NamedTuple):
    instants: Ints
    skipped: Bools  # the clocks jumped over this time
    unpaired: Bools  # the clocks showed this time twice, and the rows do not tell which it is


def file_zone(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as UTC+1."""
    if fixed := _FIXED.fullmatch(name.strip()):
        size = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(size if fixed[1] == "+" else -size)
    try:
        return find_zone(name)
    except InvalidInput as error:
        raise InvalidInput(error.code, error.detail, "file_timezone") from None


def zone_in_name(name: str, local: tzinfo) -> tzinfo | None:
    """The zone in a name such as 'Time (CET)', where CET means summer time too.

    An abbreviation of the `local` zone's own, such as EST in New York, means that zone.
    """
    for zone_id in _ZONE_ID.findall(name):
        with suppress(InvalidInput):
            return file_zone(zone_id)
    if name.upper() == _NESO_GMT:
        return UTC
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", name)
    spaced = _SPELLED_OUT.sub(lambda match: _initials(match, f"{name} {local}"), spaced)
    if re.search(r"gmt\W*bst", name, re.IGNORECASE):
        return find_zone("Europe/London")
    if re.search(r"\bLST\b|local standard time", spaced, re.IGNORECASE):
        offsets = (datetime(2024, month, 1, tzinfo=local).utcoffset() for month in (1, 7))
        return timezone(min(offset or timedelta() for offset in offsets))
    if match := _IN_NAME.search(spaced):
        if region := _REGIONS.get(match[1].lower()):
            return find_zone(region)
        return file_zone(match[2]) if match[2] else UTC
    for word in re.findall(r"\b[A-Z]{1,3}[SD]T\b|(?<= )(?!west)[a-z]{1,3}[sd]t$", spaced):
        if word.upper() not in abbreviations(local) and word.lower() in ZONE_HOURS:
            return timezone(timedelta(hours=ZONE_HOURS[word.lower()]))
    return None


def abbreviations(zone: tzinfo) -> set[str | None]:
    return {datetime(2024, month, 1, tzinfo=zone).tzname() for month in (1, 7)}


def _initials(spelled: re.Match[str], place: str) -> str:
    """'Eastern Time' is EPT, the prevailing time. Australia has an Eastern Time too."""
    area, european, season = (part[0] if part else "" for part in spelled.groups())
    country = "A" if "australia" in place.lower() else ""
    return f"{country}{area}{european or season or 'P'}T".upper()


def offsets_at(instants: Ints, zone: tzinfo) -> Ints:
    days, inverse = np.unique(instants // DAY, return_inverse=True)
    offsets = _offsets(days * DAY, zone)[inverse]
    changing = offsets != _offsets((days + 1) * DAY, zone)[inverse]
    moments, inverse = np.unique(instants[changing], return_inverse=True)
    offsets[changing] = _offsets(moments, zone)[inverse]
    return offsets


def _offsets(instants: Ints, zone: tzinfo) -> Ints:
    shifts = (
        datetime.fromtimestamp(at, zone).utcoffset() or timedelta() for at in instants.tolist()
    )
    return np.array([shift.total_seconds() for shift in shifts], dtype=np.int64)


def readings(walls: Ints, zone: tzinfo) -> tuple[Ints, Ints, Bools]:
    """The first and last instant at which clocks showed each time, and whether they never did."""
    before, after = offsets_at(walls - DAY, zone), offsets_at(walls + DAY, zone)
    early, late = walls - before, walls - after
    skipped = np.zeros(len(walls), dtype=bool)
    near = np.flatnonzero(before != after)
    early_holds = offsets_at(early[near], zone) == before[near]
    late_holds = offsets_at(late[near], zone) == after[near]
    skipped[near] = ~early_holds & ~late_holds
    early[near[late_holds & ~early_holds]] = late[near[late_holds & ~early_holds]]
    late[near[~late_holds]] = early[near[~late_holds]]
    return early, late, skipped


def localize(
    walls: Ints, groups: Ints, zone: tzinfo, flags: Bools | None, marks: Bools | None
) -> Localized:
    """A repeated time is told apart by its flag, or the order of its group's rows, or its mark.

    A flag may mean summer time or, as ERCOT's does, the second pass. Either way the first pass
    has the flag of the rows before it.
    """
    instants, late, skipped = readings(walls, zone)
    unpaired = np.zeros(len(walls), dtype=bool)
    repeated = np.flatnonzero(instants != late)
    days = (walls + DAY // 2) // DAY  # a repeated hour may straddle midnight, but never noon
    for day in np.unique(days[repeated]).tolist():
        rows = repeated[days[repeated] == day]
        direction = _direction(walls, groups, rows)
        rows = rows[::-1] if direction < 0 else rows
        second, alone = _by_order(rows.tolist(), walls[rows].tolist(), groups[rows].tolist())
        unpaired[rows] = alone | (direction == 0)
        before = (walls < walls[rows].min()) & (days == day)
        if flags is not None and before.any() and len(set(flags[rows]) | set(flags[before])) > 1:
            second, unpaired[rows] = flags[rows] != flags[before][-1], False
        elif marks is not None and marks[rows].any() and unpaired[rows].any():
            second, unpaired[rows] = marks[rows], False
        instants[rows[second]] = late[rows[second]]
    return Localized(instants, skipped, unpaired)


def _direction(walls: Ints, groups: Ints, rows: Ints) -> int:
    """1 or -1 as one group's rows run forward or back around the repeated hour; 0 if shuffled."""
    near = np.abs(walls - walls[rows[0]]) < DAY
    moves = np.diff(walls[near & (groups == groups[rows[0]])])
    forward, back = int((moves > 0).sum()), int((moves < 0).sum())
    if min(forward, back) > max(2, len(moves) // 4):
        return 0
    return -1 if back > forward else 1


def _by_order(rows: list[int], walls: list[int], groups: list[int]) -> tuple[Bools, Bools]:
    """Which rows are the second pass of the clock, and which have no twin."""
    twins: dict[tuple[int, int], list[int]] = {}
    for rank, identity in enumerate(zip(groups, walls, strict=True)):
        twins.setdefault(identity, []).append(rank)
    second, alone = np.zeros(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for ranks in twins.values():
        second[ranks[(len(ranks) + 1) // 2 :]] = True
        alone[ranks] = len(ranks) == 1
    if not alone.all():
        for rank in (np.flatnonzero(alone[1:]) + 1).tolist():
            if abs(rows[rank] - rows[rank - 1]) == 1:
                second[rank] = second[rank - 1] or walls[rank] < walls[rank - 1]
    return second, alone
