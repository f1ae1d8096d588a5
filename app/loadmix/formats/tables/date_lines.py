"""Rows that give only a time of day, in blocks under a line that gives their date."""

import re

from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, shown
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_number
from loadmix.formats.spelling.numeric_times import is_compact_date, parse_count
from loadmix.formats.spelling.times import parse_clock, parse_label
from loadmix.formats.tables.header import SEARCHED_ROWS, TextRows, dates_across, is_slot

_DATE = re.compile(
    r"(?<![\d.:/-])(?:\d{1,4}[-/.年] ?\w{1,9}[-/.月] ?\d{1,4}|\d\d?\w{0,2}\.? \w{3,10}\.?,? \d{4}"
    r"|[^\W\d]{3,10}\.? \d\d?\w{0,2},? \d{4}|\d{8})(?!\d)"
)
_NAMES = words.PERIOD | words.TIME
_CLOCK_CHANGE = 2 * 3600  # further back than this, a time belongs to the next day


def with_dates(rows: TextRows, account: Account) -> TextRows:
    """The rows with a first column of dates, if they are of that kind."""
    named = _slot_column(rows[:SEARCHED_ROWS])
    if not _in_blocks(rows[:SEARCHED_ROWS], named):
        return rows
    column = named or 0
    dated: TextRows = []
    date, lines = "", 0
    latest: dict[tuple[str, ...], int] = {}  # in the block, for each area or expert that leads rows
    for number, row in enumerate(rows, 1):
        if (seconds := _slot(row[column:])) is not None:
            before = latest.get(label := tuple(row[:column]), -1)
            if 0 < seconds < before - _CLOCK_CHANGE:
                detail = (
                    f"Row {number} goes back in the day with no line to give its date. "
                    "Add that line, or a column of dates."
                )
                raise InvalidInput("invalid_time", detail, "time")
            lines += not latest
            latest[label] = max(before, seconds)
            dated.append([date, *row])
        elif found := _date_in(row):
            dated.append([] if lines else ["", *(cell.replace(found, "") for cell in row)])
            date, latest = found, {}
        else:
            dated.append(row and ["", *row])
    if lines == 1:
        first = next(row[0] for row in dated if row and row[0])
        detail = f"The rows have no date, and were given {shown(first)} from the title."
        account.warn("date_assumed", detail)
    account.say("Dates: from the line above each block of rows")
    return dated


def _slot_column(rows: TextRows) -> int | None:
    """The column that is called an hour or a time and holds one, with only text before it."""
    for rank, names in enumerate(rows):
        for row in rows[rank + 1 : rank + 3] if not any(map(is_number, names)) else ():
            at = next((at for at, cell in enumerate(row) if is_slot(cell) or is_number(cell)), None)
            if (
                at is not None
                and is_slot(row[at])
                and words.has("".join(names[at : at + 1]), _NAMES)
            ):
                return at
    return None


def _in_blocks(rows: TextRows, named: int | None) -> bool:
    if dates_across(rows):
        return False
    slots = [rank for rank, row in enumerate(rows) if _slot(row[named:]) is not None]
    if len(slots) < 2 or len({_date_in(row) for row in rows[: slots[0]]} - {None}) != 1:
        return False
    if any(parse_label(cell) or is_compact_date(cell) for cell in rows[slots[0]]):
        return False
    names = {words.key(cell) for row in rows[: slots[0]] for cell in row}
    counted = named is None and parse_clock(_first(rows[slots[0]])) is None
    return not names & words.MONTH and not (counted and names.isdisjoint(words.PERIOD))


def _first(row: list[str]) -> str:
    return next((cell for cell in row if cell.strip()), "")


def _slot(row: list[str]) -> int | None:
    """The time of day that starts a row, with a numbered hour or period taken as hours."""
    if clock := parse_clock(first := _first(row)):
        return clock.seconds or 0
    count = parse_count(first)
    return count[0] * 3600 if count and count[0] <= 300 and len(row) > 1 else None


def _date_in(row: list[str]) -> str | None:
    """The one date in a line, unless it is the day on which the file was made."""
    text = " ".join(row)[:300]
    found = {each for each in _DATE.findall(text) if parse_label(each) or is_compact_date(each)}
    numbers = any(is_number(cell) and cell not in found for cell in row)
    return (
        found.pop() if len(found) == 1 and not (numbers or words.has(text, words.ISSUE)) else None
    )
