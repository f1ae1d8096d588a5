"""The spellings of a quantile's level, in a column's name or in a cell."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Literal, NamedTuple

from loadmix.formats.spelling.units import without_unit


class LevelName(NamedTuple):
    """A name that may be that of a quantile: 'vendor P10' has the stem 'vendor'."""

    stem: str
    level: float | None  # None for a bound that does not give its coverage
    kind: Literal["certain", "percentile", "lower", "upper", "bare"]  # 'vendor@0.1' is certain


_SHARE = r"(?P<n>\d{1,3}(?:[.,]\d{1,4})?|\.\d{1,4}) ?%?"
_APART = r"(?:^|(?<=[\W_])|(?-i:(?<=[a-z0-9])(?=[A-Z])))"
_PERCENTILE = r"(?:(?:quantile?|percentile?|pctl?)[ _-]?p?|poe|p|q)[ _=-]?"
_SIDE = (
    r"(?:(?P<lower>lo|low|lower|lwr|lb|inf|min)|hi|high|upper|upr|ub|sup|max)"
    r"(?:[ _-]?(?:bound|limit|ci))?"
)
_CERTAIN = re.compile(r"(?P<stem>.+?) ?@ ?(?P<n>0?[.,]\d+|\de-\d+)")
_LEVELS = [
    re.compile(_APART + pattern + r"(?![^\W_])", re.IGNORECASE)
    for pattern in (
        _PERCENTILE + _SHARE,
        _SHARE + r"(?:st|nd|rd|th)?[ _-]?(?:percentile|quantile|poe)",
        _SIDE + rf"(?:[ _(-]{{0,2}}{_SHARE})?",
        r"(?<![\d.,])(?P<n>0[.,]\d{1,4}|\d\d?(?:\.\d)?(?= ?%))(?: ?%)?$",
        r"mediane?",
    )
]
_SUFFIX = re.compile(
    r"(?P<lead>(?P<stem>.{1,300}?)[ _-]?(?:confidence[ _]?)?)(?P<n>05|10|20|25|50|75|80|90|95)"
)
_POINT_FORECASTS = ("", "mean", "point", "forecast", "value", "nan", "none", "null", "na", "-")


def read_level_name(name: str) -> LevelName | None:
    name = without_unit(name)
    if certain := _CERTAIN.fullmatch(name):
        level = float(certain["n"].replace(",", "."))
        return LevelName(certain["stem"], level, "certain") if 0 < level < 1 else None
    match = next(filter(None, (pattern.search(name[:300]) for pattern in _LEVELS)), None)
    if match is None:
        return None
    sides = (name[: match.start()], name[match.end() :])
    stem = " ".join(filter(None, (side.strip(" _-.:@()[]") for side in sides)))
    parts = match.groupdict()
    share = _share(parts["n"]) if parts.get("n") else None
    if share is not None and not 0 < share < 1:
        return None
    if "lower" in parts:
        return LevelName(stem, share, "lower" if parts["lower"] else "upper")
    if share and "poe" in match[0].lower():  # the probability of being exceeded
        share = round(1 - share, 10)
    return LevelName(stem, share or 0.5, "percentile" if match.re in _LEVELS[:2] else "bare")


def read_level_suffix(name: str, names: Collection[str]) -> LevelName | None:
    """'pv10' is a quantile only beside both 'pv' and 'pv90': a lone number names a model."""
    match = _SUFFIX.fullmatch(name)
    if not match or f"{match['lead']}{100 - int(match['n']):02}" not in names:
        return None
    stem = next((each for each in (match["stem"], f"{match['stem']}forecast") if each in names), "")
    return LevelName(stem, int(match["n"]) / 100, "percentile") if stem else None


def read_level_cell(cell: str, exceeded: bool = False) -> float | None:
    """The level in a cell of a `quantile` column: 0 for the plain forecast, None if it is none.

    `exceeded` says that a bare number is the probability of being exceeded.
    """
    text = cell.strip().lower()
    if text in _POINT_FORECASTS:
        return 0.0
    with suppress(ValueError):
        text = f"{float(text):.4f}"
    kind = "poe" if exceeded else "q"
    named = read_level_name(kind + text if re.fullmatch(r"[\d.,]+ ?%?", text) else text)
    return (
        named.level if named and named.kind in ("percentile", "bare") and not named.stem else None
    )


def quantile_name(expert: str, level: float) -> str:
    return f"{expert}@{level:g}"


def _share(text: str) -> float:
    number = float(text.replace(",", "."))
    return number if number < 1 else round(number / 100, 10)
