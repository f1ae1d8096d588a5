"""Tables with a row for each day and a column for each slot, or the other way round."""

import re

from loadmix.formats import limits
from loadmix.formats.account import Account
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_numeric
from loadmix.formats.spelling.times import parse_clock
from loadmix.formats.tables.header import is_date, is_slot
from loadmix.formats.tables.table import FileTable

_RANK = re.compile(rf"((?:\w+ )?(?:{'|'.join(sorted(words.PERIOD))}))? ?(\d{{1,3}})")
_SLOTS_IN_A_DAY = (24, 25, 48, 50, 96, 100)


def unfold_days(table: FileTable, account: Account) -> FileTable:
    """The same table with a row for each slot, if it is of either kind."""
    everything = range(len(table.names))
    name, slots = _folded(table)
    if not slots:
        return table
    keys = words.YEAR | words.MONTH | words.DAY | words.SITE | words.LABEL
    others = [
        at
        for at in everything
        if at not in slots
        and any(table.columns[at])
        and (
            table.named(keys, [at])
            or words.has(table.names[at], words.TIME)
            or not is_numeric(table.columns[at], ())
            or (name == "date" and at < min(slots))
        )
    ]
    if ignored := [
        at for at in everything if at not in (*slots, *others) and any(table.columns[at])
    ]:
        table.ignore(ignored, "they are not slots of the day", account)
    limits.check_shape(len(table.numbers) * len(slots), len(others) + 2)
    rows = range(len(table.numbers))
    cells = [(row, at) for row in rows for at in slots if table.columns[at][row].strip()]
    if not cells:
        return table
    if name == "date":
        cells.sort(key=lambda cell: cell[1])
        account.say(f"A column for each of {len(slots)} days")
    else:
        account.say(f"A row for each day, with {len(slots)} columns of slots")
    columns = [[table.columns[at][row] for row, _ in cells] for at in others]
    columns += [[slots[at] for _, at in cells], [table.columns[at][row] for row, at in cells]]
    unit = table.units.get(next(iter(slots)))
    return FileTable(
        [*(table.names[at] for at in others), name, "value"],
        list(columns),
        [table.numbers[row] for row, _ in cells],
        table.row_word,
        table.separator,
        {len(others) + 1: unit} if unit else {},
        notes=table.notes,
    )


def _folded(table: FileTable) -> tuple[str, dict[int, str]]:
    """What the header's cells are, and the date, time or number that each column stands for."""
    names = dict(enumerate(table.names))
    dates = {at: name for at, name in names.items() if is_date(name)}
    firsts = [cells[0] for cells in table.columns[: min(dates)]] if len(dates) > 1 else []
    if any(map(is_slot, firsts)) and not any(map(is_date, firsts)):
        return "date", dates
    if len(clocks := {at: name for at, name in names.items() if parse_clock(name)}) >= 12:
        return "time", clocks
    slots = {
        at: rank[2] for at, name in names.items() if (rank := _RANK.fullmatch(words.key(name)))
    }
    slots = dict(sorted(slots.items(), key=lambda each: int(each[1])))
    ranks = [int(rank) for rank in slots.values()]
    counts = ranks in (list(range(len(ranks))), list(range(1, len(ranks) + 1)))
    if not counts or len(ranks) not in _SLOTS_IN_A_DAY or table.named(words.OBSERVED, list(names)):
        return "", {}
    return "hour" if len(ranks) <= 25 else "period", slots
