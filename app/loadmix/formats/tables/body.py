"""From rows of text to named columns, without the title, the footer and empty rows."""

from collections.abc import Sequence
from dataclasses import replace

from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import Cells, CleanCells
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.numbers import is_number
from loadmix.formats.spelling.numeric_times import number_as_label
from loadmix.formats.spelling.times import parse_clock
from loadmix.formats.spelling.units import known_unit, title_unit
from loadmix.formats.tables.date_lines import with_dates
from loadmix.formats.tables.header import (
    SEARCHED_ROWS,
    Start,
    find_start,
    is_comment,
    is_date,
    is_numeric_time,
    is_slot,
    is_units_row,
)
from loadmix.formats.tables.header_rows import join_header_rows
from loadmix.formats.tables.table import FileTable


def find_table(source: Cells | CleanCells, options: ReadOptions, account: Account) -> FileTable:
    if isinstance(source, CleanCells):
        names, numbers = (
            list(map(words.clean_name, source.names)),
            range(2, len(source.columns[0]) + 2),
        )
        account.say("Column names: row 1")
        return FileTable(
            names, source.columns, numbers, separator=source.separator, values=source.values
        )
    if not source.record:
        source = replace(source, rows=with_dates(source.rows, account))
    start = find_start(source.rows, options, 0 if source.record else None)
    if start is None:
        raise _no_table(source)
    if not (source.record or start.across or options.header_row):
        rows, start = join_header_rows(source.rows, start, options, account)
        source = replace(source, rows=rows)
    header = [] if start.header is None else source.rows[start.header]
    limits.check_count(len(header), limits.WIDEST_ROW, "cells in a row")
    names = [words.clean_name(cell) for cell in header]
    body = _Body(source, start, names, options)
    table = body.table()
    body.report(account)
    if start.header is None:
        account.say("No header: columns are called 'column 1', 'column 2' and so on")
    elif not source.record:
        account.say(f"Column names: row {start.header + 1}")
        title = " ".join(" ".join(row) for row in source.rows[: start.header])
        above = source.rows[start.header - 1] if start.header else []
        table.units = {
            at: unit for at, cell in enumerate(above) if (unit := known_unit(cell))
        } | table.units
        if unit := title_unit(title):
            table.units = dict.fromkeys(range(len(table.names)), unit) | table.units
    return table


def _no_table(source: Cells) -> InvalidInput:
    filled = [row for row in source.rows[:200] if "".join(row).strip()]
    if len(filled) < 2:
        return InvalidInput("no_rows", "The file has no rows of data under a header.", "file")
    names = max(filled, key=len)
    detail = (
        f"No column holds dates. Columns found: {listed(names)}; the last row read starts with "
        f"{listed(filled[-1], 3)}. Write times like 2024-01-31 12:00, or give "
        f"{option('time_column', 'NAME')}, {option('header_row', 'N')} or "
        f"{option('separator', 'SIGN')}."
    )
    return InvalidInput("no_time_column", detail, "time_column")


class _Body:
    """Sorts the rows under a header into data and the rest."""

    def __init__(self, source: Cells, start: Start, names: list[str], options: ReadOptions) -> None:
        self.source, self.names, self.options = source, names, options
        self.header = start.header
        self.first = 0 if start.header is None else start.header + 1
        self.dates = self._numeric_dates() if start.dates is None else start.dates
        self.is_key = is_slot if start.across else is_date
        if start.dates is None:
            self.is_key = _is_numeric_date
        self.shift = 0 if source.record else 1
        self.units: dict[int, str] = {}
        self.skipped: list[int] = []
        self.short: list[int] = []
        self.next = len(source.rows)  # where another table starts

    def _numeric_dates(self) -> int:
        for row in self.source.rows[self.first : self.first + 3]:
            for column, (name, cell) in enumerate(zip(self.names, row, strict=False)):
                if is_numeric_time(name, cell, self.options):
                    return column
        return next(at for at, name in enumerate(self.names) if words.key(name) in words.YEAR)

    def table(self) -> FileTable:
        rows, dates = self.source.rows, self.dates
        cells = [row[dates] if len(row) > dates else "" for row in rows[self.first :]]
        known = {cell for cell in set(cells) if self.is_key(cell)}
        kept = [rank for rank, cell in enumerate(cells, self.first) if cell in known]
        if not kept:
            raise _no_table(self.source)
        if len(kept) < len(cells):
            others = [rank for rank, cell in enumerate(cells, self.first) if cell not in known]
            self.next = next(
                (rank for rank in others if rank > kept[0] and self._starts_another(rank)),
                len(rows),
            )
            kept, others = ([rank for rank in each if rank < self.next] for each in (kept, others))
            kept = sorted(
                kept + [rank for rank in others if self._is_data(rank, kept[0], kept[-1])]
            )
        if 4 * len(known) < len(kept):  # a date alone on its row heads the rows of that day
            kept = [rank for rank in kept if len(rows[rank]) - rows[rank].count("") > 1] or kept
        columns = self._columns(kept)
        numbers = [rank + self.shift for rank in kept]
        word, separator = self.source.record or "row", self.source.separator
        around = [*range(kept[0]), *self.skipped[-SEARCHED_ROWS:]]
        notes = [rows[rank] for rank in dict.fromkeys(around) if rank != self.header]
        return FileTable(self.names, columns, numbers, word, separator, self.units, notes=notes)

    def _starts_another(self, rank: int) -> bool:
        """After an empty row, names of other values than the header's, with numbers under them."""
        above, row, *below = self.source.rows[rank - 1 : rank + 2]
        names = {words.clean_name(cell) for cell in row} - {""}
        if any(above) or len(names) < 2 or any(map(is_number, names)) or is_comment(row):
            return False
        shared = [name for name in names & set(self.names) if not words.has(name, words.TIME)]
        return not shared and any(is_number(cell) for each in below for cell in each)

    def _is_data(self, rank: int, first: int, last: int) -> bool:
        """For a row with no date: skip it if it holds no data, and refuse it if it does."""
        row = self.source.rows[rank]
        filled = [cell.strip() for cell in row if cell.strip()]
        if not filled or row == self.source.rows[self.first - 1]:
            return False
        own = row[self.dates].strip() if len(row) > self.dates else ""
        if rank < first:
            self.units |= {at: unit for at, cell in enumerate(row) if (unit := known_unit(cell))}
            if is_units_row(row, self.dates):
                return False
        if not own and rank > first and any(map(parse_clock, filled)):
            return True  # its date is that of the row above, as in merged cells
        has_numbers = any(map(is_number, filled))
        summary = any(words.has(cell, words.TOTAL) or cell.endswith(":") for cell in filled)
        if first < rank < last:
            harmless = (len(filled) == 1 and not has_numbers and not own[:1].isdigit()) or summary
        else:
            harmless = not has_numbers or summary or (rank > last and not own)
        if not (harmless or is_comment(row)):
            detail = (
                f"{self._row(rank)}: {shown(own)} is not a date. Write it like 2024-01-31 12:00, "
                "or remove the row."
            )
            raise InvalidInput("invalid_time", detail, "time")
        self.skipped.append(rank)
        return False

    def _columns(self, kept: list[int]) -> list[Sequence[str]]:
        rows = [self.source.rows[rank] for rank in kept]
        if not self.names:
            trailing = not any("".join(row[len(rows[0]) - 1 :]).strip() for row in rows)
            self.names = [f"column {at + 1}" for at in range(len(rows[0]) - trailing)]
        while len(self.names) > self.dates + 1 and not self.names[-1]:
            self.names.pop()
        self.names += [""] * (self.dates + 1 - len(self.names))
        width = len(self.names)
        limits.check_shape(len(rows), width)
        for at in [at for at, row in enumerate(rows) if len(row) != width]:
            rows[at] = self._fitted(kept[at], width)
        if self.source.unfinished and self.short == [len(self.source.rows) - 1] and len(kept) > 1:
            raise unreadable(
                f"{self._row(kept[-1])} stops short, as if the file were cut off. "
                "Download it again, or complete the row."
            )
        return list(zip(*rows, strict=True))

    def _fitted(self, rank: int, width: int) -> list[str]:
        row = self.source.rows[rank]
        if "".join(row[width:]).strip():
            detail = (
                f"{self._row(rank)} has more cells than the {width} named columns "
                f"({listed(self.names)}). Name every column, and quote numbers that hold the "
                f"separator; or give {option('header_row', 'N')} or {option('separator', 'SIGN')}."
            )
            raise InvalidInput("too_many_cells", detail, "file")
        if len(row) < width and self.source.separator:
            self.short.append(rank)
        return row[:width] + [""] * (width - len(row))

    def _row(self, rank: int) -> str:
        return f"{(self.source.record or 'row').capitalize()} {rank + self.shift}"

    def report(self, account: Account) -> None:
        if self.skipped:
            text = " ".join(self.source.rows[self.skipped[0]]).strip()
            account.warn(
                "rows_ignored",
                f"{self._rows(self.skipped)}: left out for want of a time ({shown(text)}).",
            )
        if self.next < len(self.source.rows):
            detail = (
                f"{self._row(self.next)} starts another table, and all from there is left out. "
                f"To read that one, give {option('header_row', str(self.next + 1))}."
            )
            account.warn("rows_ignored", detail)
        if self.short:
            detail = f"{self._rows(self.short)}: too few cells, so the last columns are missing."
            account.warn("short_rows", detail)

    def _rows(self, ranks: list[int]) -> str:
        more = f" and {len(ranks) - 1} more" if len(ranks) > 1 else ""
        return f"{self._row(ranks[0])}{more}"


def _is_numeric_date(cell: str) -> bool:
    return number_as_label(cell) is not None or (len(cell.strip()) == 4 and cell.strip().isdigit())
