"""Names that are written over several rows, as pandas and merged cells leave them."""

from loadmix.formats.account import Account
from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling.numbers import is_number
from loadmix.formats.tables.header import (
    SEARCHED_ROWS,
    Start,
    TextRows,
    is_comment,
    is_date,
    is_units_row,
)

_MOST_ROWS = 3


def join_header_rows(
    rows: TextRows, start: Start, options: ReadOptions, account: Account
) -> tuple[TextRows, Start]:
    """Where one row does not tell the columns apart, the rows next to it are joined to it."""
    if start.header is None:
        return rows, start
    first = last = start.header
    dates = start.dates or 0
    while last - first < _MOST_ROWS - 1 and _holds_names(rows, last + 1, dates):
        last += 1
    data = [row for row in rows[last + 1 : last + SEARCHED_ROWS] if any(map(is_number, row))]
    filled = (enumerate(row) for row in (rows[start.header], *data))
    used = {at for row in filled for at, cell in row if cell.strip()} - {dates}
    if _tell_apart(rows[start.header], used):
        return rows, start
    while not _tell_apart(names := _joined(rows[first : last + 1], dates), used):
        if last - first == _MOST_ROWS - 1 or not _holds_names(rows, first - 1, dates):
            return rows, start
        first -= 1
    chosen = {options.observed, *",".join(options.experts).split(",")} - {*names, ""}
    if any(rows[start.header].count(name) == 1 for name in chosen if name):
        return rows, start
    account.say(f"Names are joined from rows {first + 1} to {last + 1}")
    emptied: TextRows = [[]] * (last - first)
    return [*rows[:first], *emptied, names, *rows[last + 1 :]], start._replace(header=last)


def _holds_names(rows: TextRows, rank: int, dates: int) -> bool:
    row = rows[rank] if 0 <= rank < len(rows) else []
    if (
        not "".join(row[:dates] + row[dates + 1 :]).strip()
        or is_comment(row)
        or is_units_row(row, dates)
    ):
        return False
    return not any(is_number(cell) or is_date(cell) for cell in row)


def _tell_apart(names: list[str], used: set[int]) -> bool:
    found = {names[at].strip() for at in used if at < len(names)}
    return len(found - {""}) == len(used)


def _joined(rows: TextRows, dates: int) -> list[str]:
    """An empty cell above a name belongs to the merged cell on its left."""
    columns: TextRows = []
    for at in range(max(map(len, rows))):
        parts = ["".join(row[at : at + 1]).strip() for row in rows]
        for level in range(len(parts) - 1) if at not in (0, dates, dates + 1) else ():
            if parts[level] or not any(parts[level + 1 :]):
                break
            parts[level] = columns[-1][level]
        columns.append(parts)
    return [" ".join(dict.fromkeys(filter(None, parts))) for parts in columns]
