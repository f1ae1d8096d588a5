"""Which columns of a table give the time."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from loadmix.domain.durations import DAY
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numeric_times import parse_count, unix_date
from loadmix.formats.spelling.times import Clock, parse_clock, parse_label
from loadmix.formats.tables.context_columns import is_context
from loadmix.formats.tables.counters import numbers_the_day
from loadmix.formats.tables.header import is_numeric_time
from loadmix.formats.tables.table import FileTable
from loadmix.formats.times.zone_columns import is_summer_column, is_zone_column

_PERIOD_NAMES = words.PERIOD | {"settlement period", "settlementperiod", "hour ending", "time"}
_SHORT_NAMES = {name for name in _PERIOD_NAMES if len(name) < 4}
_DURATION = re.compile(r"PT\d{1,4}[HM](\d\d?M)?|P1D")


class TimeColumns(NamedTuple):
    date: tuple[int, ...]  # one column, which may hold the time too; or year, month and day
    clock: int | None = None
    period: int | None = None
    minute: int | None = None
    end: int | None = None
    duration: int | None = None
    local: tuple[int, int] | None = None  # a date and a clock that repeat a time with an offset
    spare: tuple[int, ...] = ()  # every column of dates, times or zones, used or not
    beside: tuple[int, ...] = ()  # other columns that may give each slot's range or its number
    zone: int | None = None
    summer: int | None = None

    @property
    def used(self) -> list[int]:
        others = (self.clock, self.period, self.minute)
        return [*self.date, *(column for column in others if column is not None)]


def choose_time_columns(table: FileTable, options: ReadOptions) -> TimeColumns:
    kinds = {
        at: kind for at in range(len(table.names)) if (kind := _kind(_sample(table.columns[at])))
    }
    if all(_is_issue(table, at) for at in _of(kinds, "stamp", "date")):
        kinds |= _numeric_times(table, options)
    chosen = _given(table, options, kinds) if options.time_column else _found(table, kinds)
    start = chosen.date[0] if chosen.clock is None else chosen.clock
    others = [at for at in kinds if at not in chosen.used and not _is_issue(table, at)]
    ends = [at for at in others if kinds[at] == kinds.get(start) and _is_end(table, at, start)]
    named = {options.site_column, options.expert_column, *options.experts, *options.covariates}
    free = {at: name for at, name in enumerate(table.names) if at not in chosen.used}
    free = {at: name for at, name in free.items() if name not in named and not is_context(name)}
    flags = [at for at in free if at not in table.values or not (table.values[at] > 1).any()]
    flags = [at for at in flags if is_summer_column(free[at], table.columns[at])]
    zones = [at for at in free if kinds.get(at) in (None, "count") and at not in flags]
    zones = [at for at in zones if is_zone_column(free[at], _sample(table.columns[at]))]
    return chosen._replace(
        end=ends[0] if ends and not words.has(table.names[start], words.END) else None,
        duration=next(iter(_of(kinds, "duration")), None),
        spare=(*(at for at in kinds if kinds[at] != "count"), *zones, *flags),
        beside=tuple(at for at in others if _may_be_span(table, at, kinds[at])),
        zone=next(iter(zones), None),
        summer=next(iter(flags), None),
    )


def _may_be_span(table: FileTable, column: int, kind: str) -> bool:
    """Only settlement periods and hours that are called ends surely count from 1."""
    if kind != "count":
        return any(clock.length for clock in _clocks(table, column))
    name = table.names[column]
    return words.has(name, words.PERIOD) and words.has(name, words.END | {"settlement", "sp"})


def _is_end(table: FileTable, column: int, start: int) -> bool:
    """By its name; or, in any language, because each of its times is the start of the next row."""
    if words.has(table.names[column], words.END):
        return True
    starts, ends = (table.columns[at][:50] for at in (start, column))
    chained = max(sum(map(str.__eq__, starts[1:], ends)), sum(map(str.__eq__, starts, ends[1:])))
    return (
        2 * chained >= len(starts)
        and starts != ends
        and column > start
        and not (_is_zoned(table, start) ^ _is_zoned(table, column))
    )


def _of(kinds: dict[int, str], *wanted: str) -> list[int]:
    return [at for at, kind in kinds.items() if kind in wanted]


def _sample(cells: Sequence[str]) -> list[str]:
    return [cell for cell in (*cells[:6], *cells[6 :: len(cells) // 13 + 1]) if cell.strip()]


def _numeric_times(table: FileTable, options: ReadOptions) -> dict[int, str]:
    kinds = {}
    for at, name in enumerate(table.names):
        cells = _sample(table.columns[at])
        if 2 * sum(is_numeric_time(name, cell, options) for cell in cells) > len(cells):
            days = all(re.fullmatch(r"\d{5}|\d{8}", cell) for cell in cells)
            kinds[at] = "date" if days else "stamp"
    return kinds


def _kind(cells: list[str]) -> str | None:
    half = len(cells) / 2
    labels = [label for label in map(parse_label, cells) if label]
    if len(labels) > half:
        timed = any(clock.seconds or clock.offset is not None for _, clock in labels)
        return "stamp" if timed else "date"
    if sum(parse_clock(cell) is not None for cell in cells) > half:
        return "clock"
    if cells and all(_DURATION.fullmatch(cell) for cell in cells):
        return "duration"
    counts = sum(parse_count(cell) is not None for cell in cells)
    return "count" if counts > half else None


def _given(table: FileTable, options: ReadOptions, kinds: dict[int, str]) -> TimeColumns:
    names = options.time_column
    if len(names) == 1 and names[0] not in table.names:
        names = tuple(names[0].split(","))
    columns = [table.find(name, "time_column") for name in names]
    if len(columns) > 2:
        detail = "Name one time column, or a date column and then a time or period column."
        raise InvalidInput("invalid_option", detail, "time_column")
    if len(columns) == 1:
        return TimeColumns((columns[0],))
    if kinds.get(columns[1]) == "count":
        return TimeColumns((columns[0],), period=columns[1])
    return TimeColumns((columns[0],), clock=columns[1])


def _found(table: FileTable, kinds: dict[int, str]) -> TimeColumns:
    stamps, dates, clocks, counts = (
        _of(kinds, each) for each in ("stamp", "date", "clock", "count")
    )
    parts = [table.named(names, counts) for names in (words.YEAR, words.MONTH, words.DAY)]
    if any(not _is_issue(table, at) for at in stamps) or (stamps and not dates):
        date: tuple[int, ...] = (_one(table, stamps),)
        if _has_times_of_day(table, date[0]) or not _repeats(table, date):
            return TimeColumns(date, local=(dates[0], clocks[0]) if dates and clocks else None)
    elif dates or all(parts):
        date = (_one(table, dates),) if dates else tuple(part[0] for part in parts)
    else:
        detail = (
            f"No column holds dates throughout. Columns found: {listed(table.names)}. "
            f"Name it with {option('time_column', 'NAME')}."
        )
        raise InvalidInput("no_time_column", detail, "time_column")
    if clocks:
        return TimeColumns(date, clock=_one(table, clocks))
    repeats = _repeats(table, date)
    periods = table.named(_PERIOD_NAMES if repeats else _PERIOD_NAMES - _SHORT_NAMES, counts)
    if not periods and repeats:
        periods = [
            at
            for at in counts
            if words.has(table.names[at], words.PERIOD)
            and not words.has(table.names[at], words.FORECAST)
        ]
        periods = (
            periods
            or [at for at in counts if at not in date and numbers_the_day(table.columns[at])][:1]
        )
    periods = [at for at in periods if words.has(table.names[at], words.START)] or periods
    if len(periods) > 1:
        raise _ambiguous(table, [*date, *periods])
    minute = next(iter(table.named(words.MINUTE, counts)), None) if periods else None
    return TimeColumns(date, period=next(iter(periods), None), minute=minute)


def _has_times_of_day(table: FileTable, column: int) -> bool:
    """Unix times are dates, whatever zone's midnight they give, if there is one for each day."""
    cells = table.columns[column]
    if not unix_date(cells[0]):
        return any(each.seconds for each in _clocks(table, column))
    times = set(cells)
    return len(set(map(unix_date, times))) < len(times)


def _repeats(table: FileTable, columns: tuple[int, ...]) -> bool:
    head = list(zip(*(table.columns[at][:200] for at in columns), strict=True))
    return len(set(head)) < len(head)


def _is_issue(table: FileTable, column: int) -> bool:
    return words.has(table.names[column], words.ISSUE)


def _clocks(table: FileTable, column: int) -> list[Clock]:
    cells = _sample(table.columns[column])
    clocks = (label[1] if (label := parse_label(cell)) else parse_clock(cell) for cell in cells)
    return [clock for clock in clocks if clock]


def _is_zoned(table: FileTable, column: int) -> bool:
    named = words.has(table.names[column], frozenset({"utc", "gmt"}))
    return named or any(clock.offset is not None for clock in _clocks(table, column))


def _one(table: FileTable, columns: list[int]) -> int:
    """Of several columns of times, the one that starts the slot and leaves no doubt of its zone."""
    names, varied = table.names, {at: len(set(table.columns[at][:200])) for at in columns}
    tests: tuple[Callable[[int, list[int]], bool], ...] = (
        lambda at, _: not _is_issue(table, at),
        lambda at, _: all((clock.seconds or 0) % 30 == 0 for clock in _clocks(table, at)),
        lambda at, left: 4 * varied[at] > max(varied[each] for each in left),
        lambda at, left: not any(_is_end(table, at, other) for other in left if other != at),
        lambda at, _: words.key(names[at]) == "time" or words.has(names[at], words.START),
    )
    for test in tests:
        columns = [at for at in columns if test(at, columns)] or columns
    zoned = [at for at in columns if _is_zoned(table, at)]
    alike = len({tuple(_sample(table.columns[at])) for at in columns}) == 1
    if not alike and not (zoned and _differ_by_zone(table, columns)):
        raise _ambiguous(table, columns)
    return (zoned or columns)[0]


def _differ_by_zone(table: FileTable, columns: list[int]) -> bool:
    """Whether the columns may be one time in several zones."""
    firsts = [clock for at in columns for clock in _clocks(table, at)[:1]]
    instants = {
        ((each.seconds or 0) - each.offset) % DAY for each in firsts if each.offset is not None
    }
    repeats = [len(set(table.columns[at][:200])) for at in columns]
    return len(instants) <= 1 and min(repeats) >= 0.9 * max(repeats)


def _ambiguous(table: FileTable, columns: list[int]) -> InvalidInput:
    detail = (
        f"Several columns could give the time: {listed([table.names[at] for at in columns])}. "
        f"Choose with {option('time_column', 'NAME')}, given twice for a date and a time."
    )
    return InvalidInput("ambiguous_time_column", detail, "time_column")
