"""Numeric columns that count or identify the rows, and so hold no values."""

import re
from collections.abc import Sequence
from itertools import filterfalse

import numpy as np

from loadmix.arrays import Floats
from loadmix.formats.account import Account, listed
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_missing
from loadmix.formats.spelling.numeric_times import number_as_label, parse_count
from loadmix.formats.spelling.units import stated_unit
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.table import FileTable

_WHOLE = re.compile(r"\s*\d{1,19}(\.0+)?\s*")
_HEAD = 400  # rows that are looked at
_GLUED_ID = re.compile(r"(pt|du|region|zone|node|loc|location|area|site|meter|dataset|run|geo)id")
_HIGHEST_COUNT, _LAST_YEAR = 366, 2100
_DWARFED = 20  # times smaller than the values, for numbers that count up to be no forecast of them


def find_counters(
    table: FileTable, among: Sequence[int], chosen: set[int | None], account: Account
) -> list[int]:
    """Told by their names, or else by counting up beside far larger values."""
    heads = {
        at: table.columns[at][:_HEAD]
        for at in among
        if at not in chosen and not _is_value(table.names[at])
    }
    counts = {at: _counts(cells) for at, cells in heads.items()}
    found = [at for at in heads if _is_named(table.names[at], heads[at], counts[at])]
    rising = [at for at in heads if at not in found and _counts_up(counts[at])]
    rising = [at for at in rising if counts[at].min() <= _HIGHEST_COUNT]
    if rising:
        values = (table.columns[at][:_HEAD] for at in among if at not in found + rising)
        largest = max(map(_size, values), default=0)
        found += [at for at in rising if _DWARFED * np.max(counts[at]) < largest]
    usual = [at for at in found if words.key(table.names[at]) in words.INDEX | words.CALENDAR]
    if usual:
        account.say(f"Not values: {listed([table.names[at] for at in usual])}")
    if others := sorted(set(found) - set(usual)):
        table.ignore(
            others, "they number or identify the rows (name one as an expert to keep it)", account
        )
    return found


def _is_value(name: str) -> bool:
    measured = words.has(name, words.ACTUAL) or words.key(name) in words.LOAD | words.OBSERVED
    return measured or is_context(name) or stated_unit(name) is not None


def _counts(cells: Sequence[str]) -> Floats:
    """The cells as whole numbers; nothing if one is not."""
    found = []
    for cell in filterfalse(is_missing, cells):
        if _WHOLE.fullmatch(cell):
            found.append(float(cell))
        elif count := parse_count(cell):
            found.append(count[0])
        else:
            return np.empty(0)
    return np.array(found, dtype=np.float64)


def _is_named(name: str, cells: Sequence[str], counts: Floats) -> bool:
    key, parts = words.key(name), words.spaced(name).split()
    if key in words.NEVER_VALUES:
        return True
    if not len(counts):
        return False
    if key in ("", "unnamed 0") or _GLUED_ID.fullmatch(key):
        return True
    if key in words.INDEX - words.IDENTIFIER:
        return len(counts) > 2 and bool((np.diff(counts) == 1).all())
    small = counts.max() <= (_LAST_YEAR if words.has(name, words.YEAR) else _HIGHEST_COUNT)
    if parts[-1] in words.IDENTIFIER:
        return bool(parts[-1] == "id" or small or np.ptp(counts) == 0 or _counts_up(counts))
    if words.has(name, words.TIME) and len(cells[0]) >= 8 and number_as_label(cells[0]):
        return "data" not in parts  # a date in Polish, but values in English
    timed = words.has(name, words.PERIOD | words.TIME) and not words.has(name, words.FORECAST)
    timed |= key.endswith("time")
    if timed and _runs_through_the_day(counts):
        return True
    kinds = words.CALENDAR | words.HORIZON
    plain = key in kinds or set(parts) <= kinds | words.BESIDE_CALENDAR
    return bool(plain and small and words.has(name, kinds))


def numbers_the_day(cells: Sequence[str]) -> bool:
    """Whether a column runs through a day's hours or periods, whatever it is called."""
    counts = _counts(cells[:_HEAD])
    return len(set(counts.tolist())) >= 23 and counts.min() <= 100 and _runs_through_the_day(counts)


def _runs_through_the_day(counts: Floats) -> bool:
    if counts.max() <= _HIGHEST_COUNT and _counts_up(counts):
        return True
    minutes = counts // 100 * 60 + counts % 100  # 1230 for 12:30
    return counts.max() <= 2400 and any(_counts_up(minutes / step) for step in (15, 30, 60))


def _counts_up(counts: Floats) -> bool:
    """By ones, or down by ones, starting again each day."""
    moves = np.diff(counts)
    moves = moves[moves != 0]
    return len(moves) > 1 and bool(max((moves == 1).mean(), (moves == -1).mean()) > 0.9)


def _size(cells: Sequence[str]) -> float:
    """A lower bound on the largest number, whatever the decimal mark."""
    return max(
        (float(match[0]) for cell in cells if (match := re.search(r"\d{1,15}", cell))), default=0
    )
