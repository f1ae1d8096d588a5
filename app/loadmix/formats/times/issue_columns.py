"""Which column says when each row was forecast.

It is taken out of the table first, so that nothing else can mistake it for the slots' times.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numeric_times import number_as_label, parse_count
from loadmix.formats.spelling.times import Label, parse_clock, parse_label
from loadmix.formats.tables.header import is_date
from loadmix.formats.tables.table import FileTable

NO_COLUMN = "none"

_TARGET = re.compile(r"\b(valid|target|delivery)")
_LEAD = re.compile(r"(forecast )?(lead|horizon|step|(hours|days) ?ahead)( (time|in|h|\w+s|min))*")
_VERSION = frozenset({"version", "revision", "rev", "cycle", "status"})
_HEAD = 200  # rows that are looked at


class IssueColumn(NamedTuple):
    name: str
    cells: Sequence[str]  # a date and a time of day that stood in two columns are joined


def issue_label(cell: str) -> Label | None:
    return parse_label(cell) or parse_label(number_as_label(cell) or "")


def take_issue_columns(
    table: FileTable, options: ReadOptions
) -> tuple[FileTable, list[IssueColumn], list[str]]:
    """The table without them, those that may give the issue time, and the names of all taken."""
    if options.issued_column == NO_COLUMN and NO_COLUMN not in table.names:
        return table, [], []
    spoken_for = {*options.time_column, *options.experts, *options.covariates, options.observed}
    spoken_for |= {options.site_column, options.expert_column, options.value_column}
    spoken_for |= {part for name in spoken_for if name for part in name.split(",")}
    free = [at for at, name in enumerate(table.names) if name not in spoken_for]
    made, changed = (_named(table, free, each) for each in (words.MADE, words.CHANGED))
    dated = [at for at in (*made, *changed) if _holds_dates(table.names[at], table.columns[at])]
    if options.issued_column:
        chosen = [table.find(options.issued_column, "issued_column")]
    else:
        chosen = (
            [at for at in dated if words.key(table.names[at]) == "issued"]
            or [at for at in dated if at in made]
            or _forecast_times(table, free)
            or dated
        )
    taken = {*chosen, *dated}
    if not chosen or not _others_give_dates(table, taken, options):
        if options.issued_column:
            detail = "issued_column names the only column of dates. The slots need one too."
            raise InvalidInput("invalid_option", detail, "issued_column")
        return table, [], []
    clocks = [at for at in made if at not in taken and _holds_clocks(table, at)]
    found = [IssueColumn(table.names[at], _with_clock(table, at, clocks)) for at in chosen]
    # A run's number and its lead say nothing that the two times do not.
    taken |= {at for at in free if _LEAD.fullmatch(words.spaced(table.names[at]))}
    taken |= {*clocks, *(at for at in made if words.has(table.names[at], words.IDENTIFIER))}
    taken |= set(table.named(_VERSION, free))
    rest = replace(_without(table, taken), runs=found[0].cells)
    return rest, found, [table.names[at] for at in sorted(taken)]


def issue_time_in_notes(notes: Sequence[Sequence[str]]) -> tuple[str, str] | None:
    """The words and the time of a line around the table, such as 'Issued: 2024-01-14 07:00'."""
    for row in notes:
        line = " ".join(" ".join(row)[:300].split())
        for number in re.finditer(r"(?<![\w./:-])\w", line):
            lead, time = line[: number.start()], line[number.start() :].rstrip(" .)")
            if words.names_issue_time(lead) and len(lead) < 40 and parse_label(time):
                return lead.strip(" :=#"), time
    return None


def _named(table: FileTable, among: list[int], pattern: re.Pattern[str]) -> list[int]:
    return [at for at in among if pattern.search(words.spaced(table.names[at]))]


def _filled(cells: Sequence[str]) -> list[str]:
    sample = (*cells[:6], *cells[6 :: len(cells) // 13 + 1], *cells[-3:])
    return [cell for cell in sample if cell.strip()]


def _holds_dates(name: str, cells: Sequence[str]) -> bool:
    """A load may look like a Unix time or a spreadsheet's date, so those need a plain name."""
    plain = words.has(name, words.TIME | {"at"}) or words.key(name) == "issued"
    sample = _filled(cells)
    dates = sum(bool(issue_label(cell)) if plain else is_date(cell) for cell in sample)
    return 2 * dates > len(sample)


def _holds_clocks(table: FileTable, column: int) -> bool:
    sample, hours = _filled(table.columns[column]), words.has(table.names[column], words.HOUR)
    return bool(sample) and all(parse_clock(c) or (hours and parse_count(c)) for c in sample)


def _forecast_times(table: FileTable, free: list[int]) -> list[int]:
    """'Forecast time' is the issue time only beside a column that plainly gives the slots."""
    named = [at for at in free if words.has(table.names[at], words.FORECAST)]
    named = [at for at in named if words.has(table.names[at], words.TIME)]
    if len(named) != 1 or not any(map(parse_label, _filled(table.columns[named[0]]))):
        return []
    timed = any(label and label[1].seconds for label in map(parse_label, table.columns[named[0]]))
    variety = len(set(table.columns[named[0]][:_HEAD]))
    others = [at for at in range(len(table.names)) if at not in named]
    slots_are_plain = any(
        _TARGET.search(words.spaced(table.names[at]))
        or (timed and len(set(table.columns[at][:_HEAD])) > 3 * variety)
        for at in others
        if any(map(parse_label, _filled(table.columns[at])))
    )
    return named if slots_are_plain else []


def _others_give_dates(table: FileTable, taken: set[int], options: ReadOptions) -> bool:
    return bool(options.time_column) or any(
        words.key(name) in words.YEAR
        or any(map(parse_label, _filled(table.columns[at])))
        or (words.has(name, words.TIME) and any(map(issue_label, _filled(table.columns[at]))))
        for at, name in enumerate(table.names)
        if at not in taken
    )


def _with_clock(table: FileTable, column: int, clocks: list[int]) -> Sequence[str]:
    dates = table.columns[column]
    labels = filter(None, map(issue_label, _filled(dates)))
    if not clocks or any(clock.seconds for _, clock in labels):
        return dates
    pairs = list(zip(dates, table.columns[clocks[0]], strict=True))
    joined = {pair: _joined(*pair) for pair in set(pairs)}
    return [joined[pair] for pair in pairs]


def _joined(date: str, clock: str) -> str:
    day = re.sub(r"[T ]00:00(:00)?$", "", number_as_label(date) or date.strip())
    hour = parse_count(clock)
    return f"{day} {f'{hour[0]:02}:00' if hour else clock}".strip()


def _without(table: FileTable, columns: set[int]) -> FileTable:
    ranks = {at: rank for rank, at in enumerate(sorted({*range(len(table.names))} - columns))}
    return replace(
        table,
        names=[table.names[at] for at in ranks],
        columns=[table.columns[at] for at in ranks],
        units={ranks[at]: unit for at, unit in table.units.items() if at in ranks},
        values={ranks[at]: values for at, values in table.values.items() if at in ranks},
    )
