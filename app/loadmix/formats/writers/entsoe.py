"""A forecast as an ENTSO-E GL_MarketDocument (IEC 62325-451-6, version 3.0)."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import Round
from loadmix.domain.durations import DAY
from loadmix.errors import Conflict, InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.spelling.units import ENTSOE_UNITS, known_unit

NAMESPACE = "urn:iec62325.351:tc57wg16:451-6:generationloaddocument:3:0"
NO_PARTY = "UNSPECIFIED"
_LAST_REVISION = 999
_LONGEST_QUANTITY = 17  # characters, with the sign and the point
_TOTAL_LOAD, _DAY_AHEAD, _CONSUMPTION, _AREA, _FIXED_BLOCKS = "A65", "A01", "A04", "A01", "A01"
_DATA_PROVIDER, _INFORMATION_RECEIVER, _EIC = "A39", "A33", "A01"
_YES = "A01"


def write_forecast(
    round: Round,
    values: Sequence[float | None] | Floats,
    *,
    unit: str,
    series: str,
    version: int,
    issued_at: datetime | float,
    sender: str | None = None,
    receiver: str | None = None,
    area: str | None = None,
    withdrawn: bool = False,
) -> bytes:
    """A day-ahead total load forecast. Versions of a round are revisions of one document.

    `sender`, `receiver` and `area` are EIC codes. Slots with no value fall between Periods.
    """
    numbers = np.array(values, dtype=np.float64)
    _check(round, numbers, unit, version)
    issued = issued_at.timestamp() if isinstance(issued_at, datetime) else issued_at
    root = Element("GL_MarketDocument", xmlns=NAMESPACE)
    _add(root, "mRID", hashlib.sha256(f"{series}/{round.date}".encode()).hexdigest()[:32])
    _add(root, "revisionNumber", str(version))
    _add(root, "type", _TOTAL_LOAD)
    _add(root, "process.processType", _DAY_AHEAD)
    parties = (("sender", sender, _DATA_PROVIDER), ("receiver", receiver, _INFORMATION_RECEIVER))
    for side, code, role in parties:
        _add(root, f"{side}_MarketParticipant.mRID", _eic(code, side), codingScheme=_EIC)
        _add(root, f"{side}_MarketParticipant.marketRole.type", role)
    _add(root, "createdDateTime", f"{datetime.fromtimestamp(issued, UTC):%Y-%m-%dT%H:%M:%SZ}")
    _interval(root, "time_Period.timeInterval", round.start, round.end)
    curve = SubElement(root, "TimeSeries")
    _add(curve, "mRID", "1")
    _add(curve, "businessType", _CONSUMPTION)
    _add(curve, "objectAggregation", _AREA)
    if area:
        _add(curve, "outBiddingZone_Domain.mRID", _eic(area, "area"), codingScheme=_EIC)
    _add(curve, "quantity_Measure_Unit.name", ENTSOE_UNITS[known_unit(unit) or unit])
    _add(curve, "curveType", _FIXED_BLOCKS)
    if withdrawn:
        _add(curve, "cancelledTS", _YES)
    curve.extend(_periods(round, numbers))
    indent(root)
    document: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return document + b"\n"


def _check(round: Round, values: Floats, unit: str, version: int) -> None:
    if values.shape != (round.size,):
        detail = (
            f"A GL_MarketDocument takes one value for each of the round's {round.size} slots, "
            f"not {values.size}. Ask for JSON or CSV."
        )
        raise InvalidInput("wrong_length", detail, "values")
    if known_unit(unit) not in ENTSOE_UNITS:
        detail = (
            f"A GL_MarketDocument carries {', '.join(ENTSOE_UNITS)}, not {shown(unit)}. "
            "Ask for JSON or CSV."
        )
        raise InvalidInput("unsupported_unit", detail, "unit")
    if not 1 <= version <= _LAST_REVISION:
        detail = f"A GL_MarketDocument has revisions 1 to {_LAST_REVISION}. Ask for JSON or CSV."
        raise Conflict("unsupported_version", detail, "version")


def _eic(code: str | None, name: str) -> str:
    if code and not re.fullmatch("[0-9A-Z-]{16}", code):
        detail = f"{name} {shown(code)} is not an EIC code: 16 capitals, digits and hyphens."
        raise InvalidInput("invalid_code", detail, name)
    return code or NO_PARTY


def _periods(round: Round, values: Floats) -> Iterator[Element]:
    """A Period for each run of slots of one length that have values.

    A Period starts on a whole minute. Where slots may not, a gap is an omitted position instead.
    """
    given, lengths = np.isfinite(values), round.ends - round.starts
    if not (lengths % 60).any():
        lengths = np.where(given, lengths, 0)
    for length, run in groupby(range(round.size), lengths.tolist().__getitem__):
        ranks, period = list(run), Element("Period")
        if not given[ranks].any():
            continue
        _interval(period, "timeInterval", round.starts[ranks[0]], round.ends[ranks[-1]])
        _add(period, "resolution", _resolution(length))
        for position, rank in enumerate(ranks, 1):
            if given[rank]:
                point = SubElement(period, "Point")
                _add(point, "position", str(position))
                _add(point, "quantity", _quantity(values[rank]))
        yield period


def _resolution(length: int) -> str:
    minutes, seconds = divmod(length, 60)
    return "P1D" if length > DAY // 4 * 3 else f"PT{minutes}M" + f"{seconds}S" * bool(seconds)


def _quantity(value: float) -> str:
    decimals = max(_LONGEST_QUANTITY - len(f"{value:.1f}") + 1, 0)
    return np.format_float_positional(value, decimals, trim="-")


def _interval(parent: Element, tag: str, start: int, end: int) -> None:
    interval = SubElement(parent, tag)
    for edge, instant in (("start", start), ("end", end)):
        _add(interval, edge, f"{datetime.fromtimestamp(int(instant), UTC):%Y-%m-%dT%H:%MZ}")


def _add(parent: Element, tag: str, text: str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = text
