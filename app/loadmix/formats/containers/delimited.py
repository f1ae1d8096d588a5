"""CSV and its kin."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, shown, unreadable
from loadmix.formats.cells import Cells, CleanCells
from loadmix.formats.containers.clean_csv import read_clean
from loadmix.formats.containers.tagged_rows import untag
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.times import parse_clock, parse_label

_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_HINT = re.compile(r'"?sep=([^\w\r\n"])"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(text: str, options: ReadOptions, account: Account) -> Cells | CleanCells:
    separator = options.separator
    if hint := _HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1]
    separator = _named(separator) if separator else _detect(text[:200_000])
    lines = max(text.count("\n"), text.count("\r") if "\r" in text else 0)
    limits.check_count(lines, limits.MOST_ROWS, "rows")
    limits.check_count(text.count(separator), limits.MOST_CELLS, "cells")
    account.say(f"Text with cells separated by {shown(separator)}")
    usual = separator == "," and options.decimal != "comma" and not options.header_row
    if usual and (clean := read_clean(text)):
        return clean
    rows = _rows(text, separator)
    limits.check_count(max(map(len, rows), default=0), limits.WIDEST_ROW, "cells in a row")
    return Cells(
        untag(rows, options, account), separator, unfinished=not text.endswith(("\n", "\r"))
    )


def _named(given: str) -> str:
    separator = _NAMED.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n\0' or separator.isalnum():
        detail = f"{shown(given)} cannot separate cells. Give one sign, or tab or space."
        raise InvalidInput("invalid_option", detail, "separator")
    return separator


def _reader(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    source = io.StringIO(text, newline="")
    return csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)


def _detect(head: str) -> str:
    """The separator that sets dates apart, and then gives the most rows of one width."""
    if plain := _plainly_separated(head):
        return plain
    scores = {separator: _score(head, separator) for separator in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    return " " if not any(scores[best]) and _score(head, " ")[0] else best


def _plainly_separated(head: str) -> str | None:
    """The header's only sign, if it cuts the next rows alike and sets a date apart in each."""
    header, *rows = head.split("\n", 4)[:4]
    signs = [separator for separator in "\t;,|" if separator in header]
    if len(signs) != 1 or len(rows) < 3 or '"' in "".join(rows):
        return None
    cut = [row.strip("\r").split(signs[0]) for row in rows]
    width = header.count(signs[0]) + 1
    return signs[0] if all(len(row) == width and parse_label(row[0]) for row in cut) else None


def _score(head: str, separator: str) -> tuple[bool, int, int]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(row for row in islice(_reader(head, separator), 150) if len(row) > 1)
    dated = sum(
        any(parse_label(cell) or parse_clock(cell) for cell in row[:12] + row[12:][-4:])
        for row in rows
    )
    width, count = max(Counter(map(len, rows)).items(), key=lambda each: each[1], default=(0, 0))
    return dated > 0, dated + count, width


def _rows(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(_reader(text, separator, strict=True))
        return rows
    # Loose quoting is harmless so long as no quote swallows the rows after it.
    with suppress(csv.Error):
        loose = list(_reader(text, separator))
        if not any("\n" in cell or "\r" in cell for row in loose[len(rows) :] for cell in row):
            return loose
    raise unreadable(
        f"Row {len(rows) + 1} has a quote that is never closed, or a cell that is far too long. "
        f"Mend the row, or name the separator, as in {option('separator', 'tab')}."
    )
