"""A time in a file's name, found by a `strptime` pattern."""

import re
from datetime import datetime
from functools import lru_cache

from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.spelling.times import Clock, DateParts, Label

_FIELDS = {
    **dict.fromkeys("ymdHIMS", r"\d\d"),
    **dict.fromkeys("aAbB", "[A-Za-z]{3,9}"),
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "f": r"\d{1,6}",
    "p": "[AaPp][Mm]",
    "%": "%",
    "z": r"(?:Z|[-+]\d\d:?\d\d)",
}
_LONGEST_PATTERN = 200
_SAYS_UTC = re.compile(r"[ _-]?(z|utc|gmt)(?![a-z])", re.IGNORECASE)
_LIKE_A_TIME = re.compile(
    r"(?<!\d)(?:19|20)\d\d(\D?)[01]\d(\D?)[0-3]\d(?:(\D?)([012]\d)(?:(\D?)([0-5]\d))?)?"
)


def time_in_name(name: str, pattern: str) -> Label | None:
    """The pattern may match any part of the name, or of the folders before it."""
    finder, fields = _compiled(pattern)
    folders, _, last = name.replace("\\", "/").rpartition("/")
    for text in (last, f"{folders}/{last}"):
        found = {label for match in finder.finditer(text) if (label := _label(match, fields))}
        if len(found) > 1:
            detail = (
                f"{shown(pattern)} finds several times in the name {shown(last)}. "
                "Add the text that stands beside the issue time to the pattern."
            )
            raise InvalidInput("ambiguous_issue_time", detail, "issued_from_name")
        if found:
            return found.pop()
    return None


def likely_pattern(name: str) -> str | None:
    """A pattern to suggest for the first thing in a name that looks like a time."""
    if not (match := _LIKE_A_TIME.search(name.rpartition("/")[2])):
        return None
    hour = f"{match[3]}%H" if match[4] else ""
    minute = f"{match[5]}%M" if match[6] else ""
    return f"%Y{match[1]}%m{match[2]}%d{hour}{minute}"


@lru_cache(maxsize=64)
def _compiled(pattern: str) -> tuple[re.Pattern[str], str]:
    """What finds the pattern, with a group for each field, and the letters of those fields."""
    parts = re.findall(r"%.?|[^%]", pattern[: _LONGEST_PATTERN + 1], re.DOTALL)
    fields = "".join(part[1:] or " " for part in parts if part[0] == "%")
    given = set(fields)
    dated = given & {*"Yy"} and ("j" in given or ("d" in given and given & {*"mbB"}))
    if (
        not dated
        or given - _FIELDS.keys()
        or len(given) < len(fields)
        or len(parts) > _LONGEST_PATTERN
    ):
        detail = (
            f"issued_from_name {shown(pattern)} must give the year, the month and the day once "
            "each, in the codes of strptime, like %Y%m%d_%H%M."
        )
        raise InvalidInput("invalid_option", detail, "issued_from_name")
    found = (f"({_FIELDS[part[1]]})" if part[0] == "%" else re.escape(part) for part in parts)
    return re.compile((r"(?<!\d)" if pattern[0] == "%" else "") + "".join(found)), fields


def _label(match: re.Match[str], fields: str) -> Label | None:
    codes = "|".join(f"%{field}" for field in fields)
    try:
        moment = datetime.strptime("|".join(match.groups()), codes)  # noqa: DTZ007
    except ValueError:
        return None
    offset = moment.utcoffset()
    in_utc = 0 if _SAYS_UTC.match(match.string, match.end(len(fields))) else None
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return DateParts(moment.year, moment.month, moment.day), Clock(
        seconds if {*"HI"} & set(fields) else None,
        in_utc if offset is None else int(offset.total_seconds()),
    )
