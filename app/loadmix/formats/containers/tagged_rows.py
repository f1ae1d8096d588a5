"""Reports in which each row starts with its kind, as AEMO's and ISO New England's do."""

from loadmix.formats.account import Account, shown
from loadmix.formats.containers.sheets import choose_sheet
from loadmix.formats.options import ReadOptions
from loadmix.formats.tables.header import SEARCHED_ROWS

_COMMENT, _NAMES, _HEADER, _DATA, _TRAILER = "CIHDT"
_REPORT_CELLS = 4  # AEMO's rows begin with their kind, report, table and version


def untag(rows: list[list[str]], options: ReadOptions, account: Account) -> list[list[str]]:
    """One table without its tags. Other rows are emptied, so that each keeps its number."""
    if not any(row[:1] == [_DATA] for row in rows[:SEARCHED_ROWS]):
        return rows
    tags = {row[0] for row in rows if any(row)}
    if tags - {_COMMENT, _TRAILER} == {_HEADER, _DATA}:
        first = next(rank for rank, row in enumerate(rows) if row[:1] == [_HEADER])
        titles = [row[1:] if row[:1] == [_DATA] else [" ".join(row[1:])] for row in rows[:first]]
        return titles + [row[1:] * (row[:1] in ([_HEADER], [_DATA])) for row in rows[first:]]
    if tags - {_COMMENT} != {_NAMES, _DATA}:
        return rows
    owners = ["_".join(row[1:3]) if row[:1] in ([_NAMES], [_DATA]) else "" for row in rows]
    names = list(dict.fromkeys(filter(None, owners)))
    name = choose_sheet(names, names, options)
    account.say(f"Report {shown(name)}")
    return [row[_REPORT_CELLS:] * (owner == name) for row, owner in zip(rows, owners, strict=True)]
