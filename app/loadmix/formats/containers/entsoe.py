"""ENTSO-E GL_MarketDocument, read as a long table."""

import re
from datetime import datetime, timedelta, tzinfo
from typing import TYPE_CHECKING

from loadmix.domain.calendar import instant_of, utc_stamp
from loadmix.domain.durations import DAY, format_duration, parse_duration
from loadmix.errors import InvalidInput, TooLarge
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import POINT, Cells, Number
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.units import ENTSOE_UNITS

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_UNITS = {code: unit for unit, code in ENTSOE_UNITS.items()}
_UNIT_TAGS = ("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")  # 3.0, then 3.2
_PROCESSES = {
    "A16": "observed",
    "A01": "day-ahead",
    "A18": "current",
    "A40": "intraday",
    "A31": "week-ahead",
    "A32": "month-ahead",
    "A33": "year-ahead",
}
_TRAITS = (
    "outBiddingZone_Domain.mRID",
    "inBiddingZone_Domain.mRID",
    "businessType",
    "MktPSRType/psrType",
    "MktPSRType/PowerSystemResources/mRID",
    "registeredResource.mRID",
)


def refuse_entities(found: bool) -> None:
    if found:
        detail = "The XML declares entities, which can expand without limit. Remove its DOCTYPE."
        raise TooLarge("xml_entities", detail, "file")


def read_entsoe(text: str, zone: tzinfo, options: ReadOptions, account: Account) -> Cells:
    root = _parse(text)
    process = _text(root, "process.processType")
    series = [each for each in root.findall("TimeSeries") if _text(each, "cancelledTS") != "A01"]
    if len(series) < len(root.findall("TimeSeries")):
        account.warn("series_ignored", "Time series marked as cancelled were left out.")
    unitless: list[str] = []
    rows = [["time", "resolution", "expert", "value", "unit"]]
    for each, name in zip(series, _names(series, _PROCESSES.get(process, "value")), strict=True):
        curve = _text(each, "curveType") or "A01"
        unit = next(filter(None, (_text(each, tag) for tag in _UNIT_TAGS)), "")
        if not unit:
            unitless.append(name)
        if curve not in ("A01", "A03"):
            raise unreadable(f"Curve type {shown(curve)} is not read. Ask for A01 or A03.")
        for period in each.findall("Period"):
            starts, step = _slots(period, zone, len(rows))
            length, values = format_duration(step), _values(period, len(starts), curve == "A03")
            rows += [
                [utc_stamp(start), length, name, value, _UNITS.get(unit, unit)]
                for start, value in zip(starts, values, strict=True)
            ]
    if unitless and not options.file_unit:
        detail = (
            f"The document states no unit for {listed(unitless, 8)}, so nothing is converted. "
            f"Give one with {option('file_unit', 'UNIT')}."
        )
        account.warn("unit_assumed", detail)
    account.say(f"ENTSO-E GL_MarketDocument with {len(series)} time series")
    return Cells(rows, record=POINT)


def _parse(text: str) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    limits.check_count(text.count("<") - text.count("</"), limits.MOST_ELEMENTS, "XML elements")
    if re.match(r"\s*<(!doctype html|html|table)", text, re.IGNORECASE):
        raise unreadable("The file is a web page. Download the data again, as CSV, xlsx or XML.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        refuse_entities(True)
    except ElementTree.ParseError as error:
        raise unreadable(f"The XML is broken: {error}. Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "GL_MarketDocument":
        reason = f" It says: {shown(said)}." if (said := _text(root, "Reason/text")) else ""
        raise unreadable(f"The XML is a {shown(root.tag)}, not a GL_MarketDocument.{reason}")
    return root


def _text(element: "Element", path: str) -> str:
    return (element.findtext(path) or "").strip()


def _names(series: list["Element"], process: str) -> list[str]:
    """The process, then whatever tells one time series from another."""
    traits = [[_text(each, path) for path in _TRAITS] for each in series]
    for own in traits:
        own[1] = own[1] and f"in {own[1]}"
    differing = [rank for rank in range(len(_TRAITS)) if len({own[rank] for own in traits}) > 1]
    return [" ".join([process, *(own[rank] for rank in differing if own[rank])]) for own in traits]


def _slots(period: "Element", zone: tzinfo, so_far: int) -> tuple[list[int], int]:
    texts = [_text(period, f"timeInterval/{edge}") for edge in ("start", "end")]
    resolution = _text(period, "resolution")
    try:
        start, end = (instant_of(datetime.fromisoformat(text)) for text in texts)
        step = parse_duration(resolution, "resolution")
    except ValueError:
        start = end = step = 0
    if end <= start or not 0 < step <= DAY:
        raise unreadable(
            f"The Period from {shown(texts[0])} to {shown(texts[1])} by {shown(resolution)} "
            "cannot be read. It needs a start before its end, in UTC, and slots of a day at most."
        )
    count = round((end - start) / step) if step == DAY else (end - start) // step
    limits.check_count(so_far + count, limits.MOST_XML_SLOTS, "slots of XML")
    first = datetime.fromtimestamp(start, zone)
    if step == DAY and (first + timedelta(days=count)).timestamp() == end:  # local days
        return [int((first + timedelta(days=day)).timestamp()) for day in range(count)], step
    return list(range(start, start + count * step, step)), step


def _values(period: "Element", count: int, holds: bool) -> list[str]:
    """Under curve type A03 a value holds until the next point; under A01 a gap is missing."""
    values: list[str | None] = [None] * count
    for point in period.findall("Point"):
        position = _text(point, "position")
        rank = int(position) - 1 if re.fullmatch("[0-9]{1,9}", position) else -1
        if not 0 <= rank < count or values[rank] is not None:
            start = shown(_text(period, "timeInterval/start"))
            detail = (
                f"Position {shown(position)} of the Period from {start} is repeated or outside "
                f"1 to {count}. Mend the document."
            )
            raise InvalidInput("invalid_position", detail, "file")
        values[rank] = Number(_text(point, "quantity"))
    filled: list[str] = []
    for value in values:
        filled.append((filled[-1] if holds and filled else "") if value is None else value)
    return filled
