"""Units of power and of energy per slot."""

import re

from loadmix.arrays import Floats
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.options import option

ENTSOE_UNITS = {
    "W": "WTT",
    "kW": "KWT",
    "MW": "MAW",
    "GW": "A90",
    "kWh": "KWH",
    "MWh": "MWH",
    "GWh": "GWH",
}
_WATTS = {"W": 1, "kW": 10**3, "MW": 10**6, "GW": 10**9, "TW": 10**12}
_KNOWN = {(unit + per).lower(): unit + per for unit in _WATTS for per in ("", "h")}
_BRACKETED = re.compile(r" ?[(\[\uff08] ?(?:in |en )?([kmgt]?wh?) ?[)\]\uff09]", re.IGNORECASE)
_TRAILING = re.compile(r"(?:^|,? (?:in |en |/ )?|_)([kmg]wh?)$", re.IGNORECASE)
_IN_TITLE = re.compile(
    r"(?:\bin |\ben |[(\[]|\b(?:unite?s?|unité|einheit)\W{1,3})([kmg]wh?)(?![\w/])"
)


def known_unit(text: str) -> str | None:
    return _KNOWN.get(text.strip(" ()[]").lower())


def is_energy(unit: str | None) -> bool:
    return (known_unit(unit or "") or "").endswith("h")


def stated_unit(name: str) -> str | None:
    """The unit in a name such as 'Load [MW]' or 'load_kw'."""
    match = _BRACKETED.search(name) or _TRAILING.search(name)
    return known_unit(match[1]) if match else None


def title_unit(title: str) -> str | None:
    units = {known_unit(unit) for unit in _IN_TITLE.findall(title.lower())}
    return units.pop() if len(units) == 1 else None


def without_unit(name: str, trailing: bool = True) -> str:
    """A name without its unit in brackets, and if asked without a trailing one."""
    bare = _BRACKETED.sub("", name, count=1)
    if trailing and bare == name:
        bare = _TRAILING.sub("", name)
    return name if bare == name else bare.strip() or name


def same_unit(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()


def check_convertible(name: str, source: str, target: str) -> None:
    if not same_unit(source, target) and not (known_unit(source) and known_unit(target)):
        detail = (
            f"{shown(name)} is in {shown(source)}, which cannot be converted to {shown(target)}. "
            f"If the file is wrong about it, give {option('file_unit', 'UNIT')}."
        )
        raise InvalidInput("incompatible_unit", detail, "file_unit")


def rescale(values: Floats, source: str, target: str) -> Floats:
    """From one prefix to another, whether of power or of energy."""
    if same_unit(source, target):
        return values
    before, after = (_WATTS[str(known_unit(unit)).removesuffix("h")] for unit in (source, target))
    return values * (before // after) if before >= after else values / (after // before)
