"""The spellings of dates and times, one cell at a time."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeVar

from loadmix.arrays import Ints
from loadmix.domain.calendar import utc_stamp
from loadmix.domain.durations import DAY
from loadmix.formats.spelling.vocabulary import fold


class DateParts(NamedTuple):
    """Year, month and day; or, with a `mark`, three numbers in an order yet to be told."""

    first: int
    second: int
    third: int
    mark: str = ""


class Clock(NamedTuple):
    """A time of day. 'hh:mm-hh:mm' has both an offset and a length: its column tells which."""

    seconds: int | None = None
    offset: int | None = None
    length: int | None = None
    unsure: bool = False
    mark: str = ""  # as in 2A:00 or 02:00 DST, on one pass of the hour that the clocks repeat


Label = tuple[DateParts, Clock]
_Length = TypeVar("_Length", int, Ints)

_MONTH_NAMES = (
    "january janvier januar janner enero gennaio januari janeiro",
    "february fevrier februar febrero febbraio februari fevereiro",
    "march mars marz maerz mrz marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    name[:size]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
    if name[:size] != "jui"
}
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "adt": -3,
    "awst": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
# In a time, though not as a whole cell, North American zones may go without their T.
_CLOCK_ZONES = ZONE_HOURS | {
    area + season: hours + (season == "d")
    for area, hours in zip("aecmp", range(-4, -9, -1), strict=True)
    for season in "sd"
}
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<m>[a-z]{3,10})", r"(?P<y>\d{4}|\d\d)"
_DATES = [
    re.compile(r"(?:[a-z]{2,10}\.?,? )??" + pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?|[a-z]{3,10})[-/.月] ?(?P<d>\d\d?)(?!\d)[日.]?",
        r"(?P<d>\d\d?)(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?" + _YEAR + r"(?!\d)",
        rf"{_DAY}(?:[-/. ]{{0,2}}| de ){_NAME}(?:[-/., ]{{0,2}}| de ){_YEAR}(?!\d)",
        rf"{_NAME}[-/. ]{{1,2}}{_DAY}[-/, ]{{1,2}}{_YEAR}(?![\d:])",
    )
]
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[-t _:](?=\d\d)|(?=(?:\d\d){1,3} ?[-+a-z]))", re.ASCII
)
_CLOCK = re.compile(
    r"(?P<lead>[t_:]|,? |,| - | (?:at|a|um) )?(?P<h>\d\d?)(?P<inner>[ab](?=:))?"
    r"(?:(?P<colon>[:.h時])?(?P<m>\d\d)分?(?:[:.]?(?P<s>\d\d)(?P<fraction>[.,]\d{1,9})?)?)?"
    r"(?: ?(?P<word>[ap]\.?m\.?|h|uhr|時))?(?: ?\(?(?P<mark>dst|[abx*])\)?(?![a-z]))?"
    r"(?: ?\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[-+])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?)?\)?)?"
    r"(?:\[[\w/+-]{1,40}\])?",
    re.ASCII,
)
_DOTNET = re.compile(r"\\?/Date\((\d{1,13})(?:[-+]\d{4})?\)\\?/")
_STARTS_A_CLOCK = re.compile(r"\s*\d\d?([ab]?:\d|h|時| ?[ap]\.?m| ?uhr)", re.IGNORECASE)
_HOURS = re.compile(r"\s*(\d\d?)[ab]?\s*[-\u2013~]\s*(\d\d?)[abh]?\s*", re.IGNORECASE)
_NO_COLONS = re.compile(r"^(\d\d?)\.?(00|15|30|45) ?[-\u2013] ?(\d\d?)\.?(00|15|30|45)$")
_BETWEEN = re.compile(r" ?[-/~] ?| (?:to|bis|a|au) ")
_DASHES = str.maketrans("\u2013\u2014\u2212\u2011", "----")


@lru_cache(maxsize=4096)  # a vendor's files repeat the same times
def parse_label(text: str) -> Label | None:
    """A date, with the time of day and the end that may follow it."""
    if not 6 <= len(text) <= 90:
        return None
    if text[4] == "-" and (day := iso_date(text[:10])) and (clock := iso_clock(text[10:])):
        return day, clock
    if dotnet := _DOTNET.fullmatch(text):
        text = utc_stamp(int(dotnet[1]) // 1000)
    return _label(_plain(text))


def parse_clock(text: str) -> Clock | None:
    """A time of day on its own, or a span such as 00:00 - 00:30 or 01 - 02."""
    if len(text) > 60:
        return None
    text, hours = _NO_COLONS.sub(r"\1:\2 - \3:\4", text), _HOURS.fullmatch(text)
    if _STARTS_A_CLOCK.match(text) or (hours and (int(hours[2]) - int(hours[1])) % 24 == 1):
        return _span(_plain(text), None)
    return None


def whole_minutes(length: _Length) -> _Length:
    """An end may be written as the slot's last second or last minute."""
    whole: _Length = length + (length % 60 == 59) + 60 * (length % 300 == 240)
    return whole


def _length_between(start: Clock, end: Clock, same_day: bool) -> int | None:
    shift = 0 if start.offset is None or end.offset is None else end.offset - start.offset
    length = whole_minutes(((end.seconds or 0) - (start.seconds or 0) - shift) % DAY)
    return length or (None if same_day else DAY)


def _plain(text: str) -> str:
    return " ".join(fold(text).translate(_DASHES).split()).lstrip("'")


@lru_cache(maxsize=4096)
def iso_date(text: str) -> DateParts | None:
    match = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", text, re.ASCII)
    return DateParts(int(match[1]), int(match[2]), int(match[3])) if match else None


@lru_cache(maxsize=4096)
def iso_clock(text: str) -> Clock | None:
    return _clock(text.lower()) if text[:1] in ("T", " ") else None


def _label(text: str, span: bool = True) -> Label | None:
    if compact := _COMPACT.match(text):
        day, rest = (
            DateParts(int(compact[1]), int(compact[2]), int(compact[3])),
            text[compact.end() :],
        )
    elif found := _date(text):
        day, rest = found
    else:
        return None
    clock = _span(rest, day) if span else _clock(rest)
    return (day, clock) if clock else None


def _date(text: str) -> tuple[DateParts, str] | None:
    for pattern in _DATES:
        match = pattern.match(text)
        if not match or not (match["m"].isdigit() or match["m"] in _MONTHS):
            continue
        day, year = int(match["d"]), int(match["y"])
        month = _MONTHS.get(match["m"]) or int(match["m"])
        if mark := match.groupdict().get("mark"):
            return DateParts(day, month, year, mark), text[match.end() :]
        return DateParts(full_year(year), month, day), text[match.end() :]
    return None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def _span(text: str, day: DateParts | None) -> Clock | None:
    if clock := _clock(text):
        return clock
    for between in _BETWEEN.finditer(text):
        if not (start := _clock(text[: between.start()])):
            continue
        rest = text[between.end() :]
        end_day, end = _label(rest, span=False) or (day, _clock(rest) if rest else None)
        if end:
            return start._replace(length=_length_between(start, end, end_day == day), unsure=False)
    return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> Clock | None:
    if not text:
        return Clock()
    match = _CLOCK.fullmatch(text)
    if not match or (match["zone"] and match["zone"] not in _CLOCK_ZONES):
        return None
    seconds = _seconds(match)
    if seconds is None:
        return None
    if not match["sign"]:
        offset = _CLOCK_ZONES[match["zone"]] * 3600 if match["zone"] else None
        return Clock(seconds, offset, mark=match["inner"] or match["mark"] or "")
    size = int(match["oh"]) * 3600 + int(match["om"] or 0) * 60
    clock = Clock(seconds, size if match["sign"] == "+" else -size)
    if re.fullmatch(r",? ?\d\d?(:\d\d)?(:00)?-\d\d?(:\d\d)?", text) and size <= DAY:
        return clock._replace(
            length=_length_between(Clock(seconds), Clock(size), True), unsure=True
        )
    return clock if size <= 14 * 3600 and int(match["om"] or 0) < 60 else None


def _seconds(match: re.Match[str]) -> int | None:
    hour, minute, second = (int(match[part] or 0) for part in "hms")
    if (half := (match["word"] or " ")[0]) in "ap":
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    fraction = float((match["fraction"] or "0").replace(",", "."))
    seconds = hour * 3600 + minute * 60 + second + round(fraction)
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None
