"""Columns that give each row's zone, or say whether it is in summer time."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.cells import coded
from loadmix.formats.options import option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.times import ZONE_HOURS
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.zones import file_zone, zone_in_name

_YES = frozenset(
    ["y", "yes", "true", "t", "1", "1.0", "x", "oui", "ja", "j", "si", "dst", "s", "summer", "d"]
)
_NO = frozenset(["", "n", "no", "false", "f", "0", "0.0", "non", "nein", "std", "w", "winter"])
_ALSO_AREAS = {"west", "est", "z", "wet"}


def is_zone_column(name: str, cells: list[str]) -> bool:
    """By its name; or by its cells, where they could not be the names of areas."""
    texts = {cell.strip().lower() for cell in cells}
    if words.ZONE_LABEL.search(words.spaced(name)):
        return True
    if words.key(name) == "offset" and all(re.fullmatch(r"[-+]\d\d:?\d\d", each) for each in texts):
        return bool(texts)
    named = words.key(name) not in words.SITE | words.LABEL and bool(texts - _ALSO_AREAS)
    sure = (
        r"(utc|gmt)?[-+]\d\d?:\d\d|(utc|gmt)[-+]\d\d?|(europe|america|asia|africa|australia|us)/\w+"
    )
    return named and all(
        each in ZONE_HOURS or each in ("cst", "ast") or re.fullmatch(sure, each) for each in texts
    )


def is_summer_column(name: str, cells: Sequence[str]) -> bool:
    """An empty column called `summer` is an expert that sleeps."""
    texts = (
        {each.strip().lower() for each in set(cells)}
        if words.has(name, words.SUMMER_TIME)
        else set()
    )
    return (
        bool(texts - {""} or words.key(name) in ("dst", "dstflag", "dst flag"))
        and texts <= _YES | _NO
    )


def read_flags(table: FileTable, column: int) -> Bools:
    cells, codes = coded(table.columns[column])
    return np.array([cell.strip().lower() in _YES for cell in cells])[codes]


def read_zones(table: FileTable, column: int, local: tzinfo) -> tuple[list[tzinfo], Ints]:
    """The zones in a column, and each row's rank among them."""
    cells, codes = coded(table.columns[column])
    zones = []
    for code, cell in enumerate(cells):
        if (zone := zone_in_cell(cell.strip(), local)) is None:
            place = table.place(int(np.argmax(codes == code)), column)
            detail = (
                f"{place}: {shown(cell)} is no known zone. Give {option('file_timezone', 'ZONE')}."
            )
            raise InvalidInput("unknown_timezone", detail, "file_timezone")
        zones.append(zone)
    distinct, merged = coded(zones)
    return distinct, merged[codes]


def zone_in_cell(text: str, local: tzinfo) -> tzinfo | None:
    """An abbreviation is first sought in the local zone, since CST is Chicago's and Shanghai's."""
    if text.lower() in ("", "local", "lt"):
        return local
    for month in (1, 7):
        moment = datetime(2024, month, 1, tzinfo=local)
        if moment.tzname() == text.upper():
            return timezone(moment.utcoffset() or timedelta())
    if text.lower() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[text.lower()]))
    if re.fullmatch(r"[-+]?([1-9]\d{0,4}|0)(\.\d+)?", text):
        size = float(text)
        seconds = size * (3600 if abs(size) <= 14 else 60 if abs(size) <= 14 * 60 else 1)
        if seconds % 900 == 0 and abs(seconds) <= 14 * 3600:
            return timezone(timedelta(seconds=seconds))
    try:
        return file_zone(text)
    except InvalidInput:
        return zone_in_name(text, local)
