"""Where a table starts: the row of names, under any title."""

import re
from collections import Counter
from typing import NamedTuple

from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_missing, is_number
from loadmix.formats.spelling.numeric_times import is_compact_date, number_as_label, parse_count
from loadmix.formats.spelling.times import parse_clock, parse_label
from loadmix.formats.spelling.units import known_unit

SEARCHED_ROWS = 150
_SEARCHED_CELLS = 20_000
_SEARCHED_COLUMNS = 20
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|°.|%|.{1,5}/.{1,5}|[dmyhsj:/. -]{5,}|utc|cet|units?", re.I)

TextRows = list[list[str]]


class Start(NamedTuple):
    header: int | None  # None where the first row is already data
    dates: int | None  # the column that tells rows of data; None for numbers under a name
    across: bool = False  # the dates are in the header, and that column holds times of day


def holds_table(rows: TextRows, options: ReadOptions) -> bool:
    start = find_start(rows, options)
    if start is None:
        return False
    body = rows[0 if start.header is None else start.header + 1 :]
    return any(len(row) > 1 and any(map(is_number, row)) for row in body)


def find_start(rows: TextRows, options: ReadOptions, header: int | None = None) -> Start | None:
    """None if nothing looks like a table of times."""
    if header is None and options.header_row:
        header = options.header_row - 1
    if (across := dates_across(rows[:SEARCHED_ROWS])) and header in (None, across.header):
        return across
    first = 0 if header is None else header + 1
    sample = rows[first : first + SEARCHED_ROWS]
    if dated := _dated_rows(sample):
        column = max(dated, key=lambda each: (len(dated[each]), -each))
        solid = [
            rank for rank in dated[column] if any(map(is_number, _others(sample[rank], column)))
        ]
        if solid or len(dated[column]) > 2 or dated[column][-1] == _last_filled(sample):
            if header is None:
                header = _header_above(sample, solid or dated[column][-1:], column)
            return Start(header, column)
    for rank in range(min(len(rows), SEARCHED_ROWS)) if header is None else (header,):
        if rank < len(rows) and _names_numeric_time(rows[rank], rows[rank + 1 : rank + 4], options):
            return Start(rank, None)
    return None


def dates_across(rows: TextRows) -> Start | None:
    """A row of dates, over rows that start with a time of day and have no date."""
    for rank, row in enumerate(rows):
        dates = [at for at, cell in enumerate(row[:_SEARCHED_COLUMNS]) if is_date(cell)]
        if not dates:
            continue
        if any(is_number(cell) and not is_date(cell) for cell in row):
            return None
        below = [each for each in rows[rank + 1 : rank + 5] if any(map(is_number, each))]
        if len(dates) > 1 and len(below) > 1 and not any(map(is_date, below[0])):
            for column in range(dates[0]):
                if all(len(each) > dates[0] and is_slot(each[column]) for each in below):
                    return Start(rank, column, across=True)
    return None


def is_slot(cell: str) -> bool:
    """A time of day, or the number of an hour or a period."""
    return bool(parse_clock(cell) or parse_count(cell))


def is_date(cell: str) -> bool:
    return is_compact_date(cell) if cell.strip().isdigit() else parse_label(cell) is not None


def is_units_row(row: list[str], dates: int) -> bool:
    cells = [cell.strip() for cell in _others(row, dates) if cell.strip()]
    known = [cell for cell in cells if known_unit(cell)]
    other = [cell for cell in cells if cell == "-" or _OTHER_UNIT.fullmatch(cell[:40])]
    return bool(cells) and (len({*known, *other}) == len(set(cells)) or 2 * len(known) > len(cells))


def _others(row: list[str], column: int) -> list[str]:
    return row[:column] + row[column + 1 :]


def is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith("#") and not is_missing(row[0])


def _last_filled(rows: TextRows) -> int:
    return max(rank for rank, row in enumerate(rows) if "".join(row).strip())


def _dated_rows(rows: TextRows) -> dict[int, list[int]]:
    dated: dict[int, list[int]] = {}
    cells = 0
    for rank, row in enumerate(rows):
        for column, cell in enumerate(row):
            if len(cell) > 5 and (cell.isdigit() or not cell.replace(".", "", 1).isdigit()):
                cells += 1
                if is_date(cell):
                    dated.setdefault(column, []).append(rank)
        if cells > _SEARCHED_CELLS:
            break
    return dated


def _header_above(rows: TextRows, dated: list[int], dates: int) -> int | None:
    """A small table of particulars, with a date of its own, may stand above the real one."""
    run = next(
        (one for one, third in zip(dated, dated[2:], strict=False) if third == one + 2), dated[0]
    )
    first, later = (_best_header(rows, data, dates) for data in (dated[0], run))
    if first is None or later is None:
        return first
    return later if sum(map(bool, rows[later])) > sum(map(bool, rows[first])) else first


def _best_header(rows: TextRows, data: int, dates: int) -> int | None:
    """Of the rows above the data, the last of those that name the most columns."""
    used = Counter(at for row in rows[data:] for at, cell in enumerate(row) if cell.strip())
    scores = {}
    for rank, row in enumerate(rows[:data]):
        cells = [
            cell for at, cell in enumerate(row) if cell.strip() and (at in used or len(used) == 1)
        ]
        if cells and len(row) > 1 and _may_be_header(cells, "".join(row[dates : dates + 1])):
            named = len(cells) + (dates == 0 and not row[0].strip())  # an index needs no name
            if named > 1:
                titled = any(cell.endswith(":") or parse_label(cell) for cell in cells)
                doubts = 1.5 * titled + is_units_row(row, dates) + is_comment(row) / 2
                doubts += any(map(is_number, cells)) / 5  # it may be data with a faulty time
                scores[rank] = named - doubts + _names_time(row, dates) / 4
    return max(scores, key=lambda rank: (scores[rank], rank), default=None)


def _names_time(row: list[str], dates: int) -> bool:
    name = words.key("".join(row[dates : dates + 1]))
    return name in words.TIME and not any(map(parse_label, row))


def _may_be_header(cells: list[str], above_dates: str) -> bool:
    if is_date(above_dates) or parse_clock(above_dates):
        return False
    numbers = sum(map(is_number, cells))
    return words.has(above_dates, words.TIME) or 2 * numbers < len(cells)


def _names_numeric_time(names: list[str], below: TextRows, options: ReadOptions) -> bool:
    keys = {words.key(name) for name in names}
    if all(keys & part for part in (words.YEAR, words.MONTH, words.DAY)):
        return True
    return len(names) > 1 and any(
        column < len(row) and is_numeric_time(name, row[column], options)
        for column, name in enumerate(names)
        for row in below
    )


def is_numeric_time(name: str, cell: str, options: ReadOptions) -> bool:
    """A number is a time only under a name that says so, or as a long number under no name."""
    named = words.key(name) in {words.key(each) for each in options.time_column}
    parts = set(words.key(name).split())
    named |= bool(parts & words.TIME) and parts <= words.TIME | {"unix", "ms", "s", "settlement"}
    named |= is_compact_date(cell) and not words.has(name, words.IDENTIFIER | words.ISSUE)
    return (named or (not name and len(cell) >= 13)) and number_as_label(cell) is not None
