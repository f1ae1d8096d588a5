"""Names of values that stand beside forecasts and are none: bounds, capacities, percentages."""

import re

from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.quantiles import read_level_name
from loadmix.formats.spelling.units import without_unit

_CAPACITY = re.compile(
    r"capaci[td]|kapazit|install(?:ed|ee?|iert)|nameplate|\bmcr\b|^availab|^(?:cap|pmin|pmax)$"
)
_SHARE = re.compile(
    r"\b(?:pct|percent|percentage|pourcentage|prozent|probability)\b|load ?factor"
    r"|\b(?:share|error)$"
)
_BOUND = re.compile(r"(?<!\d )\b(?:(?:min|max)(?:imum|imo)?|lower|upper)\b")
_VAGUE = words.FORECAST | words.VALUE | words.LOAD | {"bound", "limit", "kw", "mw", "gw"}
_OPPOSITES = (("min", "max"), ("max", "min"), ("lower", "upper"), ("upper", "lower"))


def is_side_value(name: str, others: set[str]) -> bool:
    """`others` are the file's names, as `gist` gives them."""
    text, quantile = gist(name), read_level_name(name)
    if _CAPACITY.search(text):
        return True
    if quantile and quantile.level:
        return "%" in quantile.stem or bool(_SHARE.search(gist(quantile.stem)))
    if "%" in name or _SHARE.search(text):
        return True
    if not _BOUND.search(text):
        return False
    # 'max_entropy' may be a model. A bound stands alone, or beside its opposite or its forecast.
    rest = " ".join(_BOUND.sub("", text).split())
    opposite = any(one in text and text.replace(one, other) in others for one, other in _OPPOSITES)
    return opposite or rest in others or set(rest.split()) <= _VAGUE


def gist(name: str) -> str:
    return words.spaced(without_unit(name))
