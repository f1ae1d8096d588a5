"""Variables that are quantiles of an expert, and not experts themselves."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.quantiles import LevelName, read_level_name, read_level_suffix
from loadmix.formats.spelling.units import without_unit
from loadmix.formats.tables.variable import Variable

_UNNAMED = "forecast"  # the expert of a file that has only `P10,P50,P90`
_FILLERS = words.FORECAST - {"ahead"} | {"mean", "point", "value", "yhat", "ci", "pi", "interval"}
_USUAL = (0.05, 0.1, 0.25, 0.75, 0.9, 0.95)
_BOUND = frozenset({"lower", "upper", "lb", "ub", "bound"})  # unlike 'low', never a scenario


class Quantile(NamedTuple):
    expert: int  # rank in the list of variables
    level: float | None  # None for a bound that is left out, for want of a level or an expert


def find_quantiles(variables: list[Variable], free: Sequence[int]) -> dict[int, Quantile]:
    """An expert that has nothing but quantiles is added to `variables`, with no rows."""
    named = _level_names(variables, free)
    families: dict[str, dict[int, LevelName]] = defaultdict(dict)
    for at, found in named.items():
        families[found.stem][at] = found
    plain = {
        at: without_unit(variables[at].name)
        for at in free
        if at not in named or (named[at].kind != "certain" and len(families[named[at].stem]) == 1)
    }
    quantiles: dict[int, Quantile] = {}
    for stem, family in families.items():
        levels = _levels(family)
        others = {at: name for at, name in plain.items() if at not in family}
        expert = _expert(stem, others, family)
        convincing = _convincing(list(family.values()), list(levels.values()), expert is not None)
        ownerless = expert is None and bool(others) and not stem and 0.5 not in levels.values()
        if ownerless or not convincing:
            names = [variables[at].name for at in family]
            if convincing or (others and _are_bounds(names, family, expert is not None)):
                quantiles |= {at: Quantile(at, None) for at in family}
            continue
        if expert is None:
            expert, first = len(variables), variables[next(iter(family))]
            taken = any(without_unit(each.name) == stem for each in variables)
            name = f"{stem} {_UNNAMED}".strip() if taken or not stem else stem
            variables.append(Variable(name, first.column, np.arange(0), first.unit, True))
        quantiles |= {at: Quantile(expert, level) for at, level in levels.items()}
    _check(variables, quantiles)
    return quantiles


def _level_names(variables: list[Variable], free: Sequence[int]) -> dict[int, LevelName]:
    names = {at: without_unit(variables[at].name) for at in free}
    known = set(names.values())
    return {
        at: found
        for at, name in names.items()
        if (found := read_level_name(variables[at].name) or read_level_suffix(name, known))
    }


def _levels(family: dict[int, LevelName]) -> dict[int, float | None]:
    """'lo-90' and 'hi-90' bound a 90% interval, while 'lower 10' and 'upper 90' give levels."""
    lower, upper = (
        {round(each.level, 6) for each in family.values() if each.kind == side and each.level}
        for side in ("lower", "upper")
    )
    as_levels = lower != upper and {round(1 - each, 6) for each in lower} == upper
    levels = {}
    for at, (_, level, kind) in family.items():
        if level and kind in ("lower", "upper") and not as_levels:
            level = round(0.5 + (level if kind == "upper" else -level) / 2, 10)
        levels[at] = level
    return levels


def _expert(stem: str, plain: dict[int, str], family: dict[int, LevelName]) -> int | None:
    """The column that goes with 'vendor P10': 'vendor', or else 'vendor forecast'."""
    found = [at for at, name in plain.items() if name == stem]
    if not found and all(each.kind != "certain" for each in family.values()):
        found = [at for at, name in plain.items() if _gist(name) == _gist(stem)]
        if not (found or _gist(stem)) and all(each.level != 0.5 for each in family.values()):
            found = list(plain)
    return found[0] if len(found) == 1 else None


def _gist(name: str) -> set[str]:
    return set(words.spaced(name).split()) - _FILLERS


def _convincing(family: list[LevelName], levels: list[float | None], has_plain: bool) -> bool:
    """'ar_p1', 'ar_p2' and 'ridge_0.1' are models: quantiles surround a median, or are round."""
    kinds, known = {each.kind for each in family}, sorted(filter(None, levels))
    if "certain" in kinds:
        return True
    if {"lower", "upper"} <= kinds:
        return has_plain or bool(known)
    around = len(known) > 1 and known[0] <= 0.5 <= known[-1]
    if kinds == {"bare"}:
        even = bool(np.allclose(np.add(known, known[::-1]), 1))
        return around and (even or not _gist(family[0].stem))
    return around or (has_plain and bool(known) and all(round(at * 20, 6) % 1 == 0 for at in known))


def _are_bounds(names: list[str], family: dict[int, LevelName], has_plain: bool) -> bool:
    """Too little to make quantiles of, and yet no forecast: 'a_upper', or a lone 'vendor P90'."""
    if all(each.kind == "percentile" and each.level in _USUAL for each in family.values()):
        return True
    return all(words.has(name, _BOUND) for name in names) and len(names) + has_plain > 1


def _check(variables: list[Variable], quantiles: dict[int, Quantile]) -> None:
    seen: dict[Quantile, int] = {}
    for at, quantile in quantiles.items():
        if quantile.level and seen.setdefault(quantile, at) != at:
            one, other = (shown(variables[each].name) for each in (seen[quantile], at))
            detail = f"{one} and {other} are the same quantile. Rename or remove one."
            raise InvalidInput("duplicate_column", detail, "file")
