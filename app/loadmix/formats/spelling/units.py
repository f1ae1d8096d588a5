"""Units of power and of energy per slot, as names and titles write them."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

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
_POWERS = {"": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_SYMBOLS = {
    r"(?:kilo|к) ?(?=watt|вт)": "k",
    r"(?:m[eé]ga|м) ?(?=watt|вт)": "m",
    r"(?:giga|\u0433) ?(?=watt|вт)": "g",
    r"t[eé]ra ?(?=watt)": "t",
    r"watts?[ -]?(?:hours?|heures?|stunden?)|вт[·*. ]?ч|(?<=[kmg])w[·*. ]h\b": "wh",
    r"watts?|вт|(?<=[kmg])w(?:el?|m[eé]d(?:io)?|avg?|a)\b": "w",
    r"(?<=\b[kmg]) (?=wh?\b)": "",
    r"half[ -]?hour|\bhh\b": "30min",
    r"quarter[ -]?hour|1.4 ?h\b": "15min",
}
_ZEROS = {
    "千": 3,
    "万": 4,
    "萬": 4,
    "百万": 6,
    "億": 8,
    "亿": 8,
    "thousand": 3,
    "tsd": 3,
    "million": 6,
    "mio": 6,
}
_UNIT = re.compile(
    r"(?:(?P<before>\d{1,3}) ?分(?:値|間)? ?)?"
    rf"(?:(?P<word>{'|'.join(_ZEROS)})s?\.?(?: of)? ?"
    r"|[x×*] ?10\^?(?P<power>[1-9])(?!\d) ?|(?:10\^|1e)(?P<exponent>[1-9]) ?"
    r"|(?:[x×*] ?)?(?:1(?=[,. ]?0)|'(?=000)|(?=000))"
    r"(?P<zeros>(?:[,. ]?0){1,9})s? ?(?:[x×*] ?)?)?"
    r"(?<![a-z])(?P<prefix>[kmgt]?)w(?P<energy>h)?(?![a-z])"
    r"(?: ?[x×*] ?1(?P<times>(?:[,. ]?0){1,9}))?"
    r"(?: ?(?:/|per |par |pro ) ?(?:(?P<minutes>\d{1,3}) ?(?:min(?:ute)?s?|m|分)|"
    r"(?P<hour>h|hr|hour)|slot|interval|period)(?![a-z]))?"
)
_OPEN, _CLOSE = (
    r"(\[{<\uff08\uff3b\u3014\u3010\u3008\u300a",
    r")\]}>\uff09\uff3d\u3015\u3011\u3009\u300b",
)
_BRACKETED = re.compile(rf" ?[{_OPEN}]([^{_OPEN}{_CLOSE}]{{1,40}})[{_CLOSE}]")
_TRAILING = re.compile(r"(?:^|,? (?:in |en |/ )?|_)([kmg]wh?)$", re.IGNORECASE)
_FILLER = re.compile(r"\b(?:in|en|w|units?|mean|average|avg|moyens?)\b|平均|単位|値|[\s,:;.]")
_RATE = re.compile(r"(?:[/€$£]|\bper|\b(?:eur|euro|usd|gbp|aud|pln|chf|[dns][oek]k|co2))[ _]?$")


class _Unit(NamedTuple):
    name: str
    watts: Fraction  # or watt-hours
    energy: bool


def known_unit(text: str) -> str | None:
    """The usual spelling of a text that is nothing but a unit."""
    return unit.name if (unit := _whole(text)) else None


def is_energy(unit: str | None) -> bool:
    return bool((found := _whole(unit or "")) and found.energy)


@lru_cache(maxsize=4096)
def stated_unit(name: str) -> str | None:
    """The unit in a name such as 'Load [MW]' or 'load_kw'.

    One in brackets that is not understood is returned as it stands, so that it is never converted.
    """
    for inside in _BRACKETED.findall(name[:300]):
        if unit := known_unit(inside):
            return unit
        for match in _mentions(text := _symbols(inside)):
            rest = text[: match.start()] + text[match.end() :].partition(";")[0]
            doubt = re.search(r"[\d/*×]", rest) or not text[: match.start()][-1:].isascii()
            return inside if doubt else _unit(match).name
    apart = re.sub(
        r"(?<=[a-z])(?=(?:[kK]W|Kw|[MG][Ww])[hH]?\b)|_", " ", _BRACKETED.sub(" ", name[:300])
    )
    return title_unit(apart)


def title_unit(title: str) -> str | None:
    """The one unit that a text names. '100 MW' is an amount, unless 'in' or a bracket leads it."""
    units, text = set(), _symbols(title[:20_000])
    for match in _mentions(text):
        before = text[max(match.start() - 12, 0) : match.start()]
        if match["zeros"] and not re.search(
            rf"(?:\b[ie]n|unit\w*|einheit|単位|[{_OPEN}])\W*$", before
        ):
            continue
        if text[match.end() : match.end() + 1] != "/":
            units.add(_unit(match).name)
    return units.pop() if len(units) == 1 else None


def without_unit(name: str, trailing: bool = True) -> str:
    """A name without its unit in brackets, and if asked without a trailing one."""
    bare = _BRACKETED.sub(lambda match: "" if known_unit(match[1]) else match[0], name)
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
    """From one size of unit to another, whether of power or of energy."""
    before, after = _whole(source), _whole(target)
    if not before or not after or before.watts == after.watts:
        return values
    ratio = before.watts / after.watts
    return values * float(ratio.numerator) / float(ratio.denominator)


def _symbols(text: str) -> str:
    text = re.sub("10([²³⁴⁶])", r"10^\1", text)
    text = unicodedata.normalize("NFKC", text).lower()
    for spelled, symbol in _SYMBOLS.items():
        text = re.sub(spelled, symbol, text)
    return text


def _mentions(text: str) -> Iterator[re.Match[str]]:
    """Not a lone 'w', nor the MWh of a price, nor the MW of an amount such as 250 MW."""
    for match in _UNIT.finditer(text):
        before = text[max(match.start() - 12, 0) : match.start()]
        if (
            match["prefix"]
            and not _RATE.search(before)
            and not re.search(r"\b\d+[.,]?\d* ?$", before)
        ):
            yield match


@lru_cache(maxsize=4096)
def _whole(text: str) -> _Unit | None:
    if len(text) > 40:
        return None
    text = _symbols(re.sub(f"[{_OPEN}{_CLOSE}]", " ", text)).strip()
    match = next(_mentions(text), None) or _UNIT.fullmatch(re.sub(r"^[ie]n ", "", text))
    rest = match and match.string[: match.start()] + " " + match.string[match.end() :]
    return _unit(match) if match and not _FILLER.sub("", rest or "") else None


def _unit(match: re.Match[str]) -> _Unit:
    """Energy for a stated time is a power, whatever the length of the rows."""
    prefix = match["prefix"].upper().replace("K", "k")
    zeros = _ZEROS.get(match["word"], 0) + int(match["power"] or match["exponent"] or 0)
    zeros += f"{match['zeros']}{match['times']}".count("0")
    minutes = 60 if match["hour"] else int(match["before"] or match["minutes"] or 0)
    name = (f"{10**zeros} " if zeros else "") + prefix + "W"
    watts = Fraction(10 ** (zeros + _POWERS[prefix]))
    if not match["energy"] or minutes == 60:
        return _Unit(name, watts, False)
    if minutes:
        return _Unit(f"{name}h/{minutes}min", watts * 60 / minutes, False)
    return _Unit(name + "h", watts, True)
