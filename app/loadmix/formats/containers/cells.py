"""Rows of text, as every kind of file is first read, and the account of a reading."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput

POINT = "point"  # a row of XML, whose columns are not the user's own

_T = TypeVar("_T", bound=Hashable)


class Number(str):
    """A cell that the file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    separator: str | None = None  # of a text file
    unfinished: bool = False  # the text stops in the middle of a line
    record: str | None = None  # what a row is called, where names are keys and not a row


class Clean(NamedTuple):
    """A table that needs no searching, with the values of its columns of plain numbers."""

    names: list[str]
    columns: list[Sequence[str]]
    values: dict[int, Floats]


@dataclass
class Account:
    """What was degraded or ignored, and how the file was read."""

    notes: list[Note] = field(default_factory=list)
    how: list[str] = field(default_factory=list)

    def warn(self, code: str, detail: str) -> None:
        self.notes.append(Note(code, detail))

    def say(self, line: str) -> None:
        self.how.append(line)


def coded(cells: Sequence[_T]) -> tuple[list[_T], Ints]:
    """The distinct cells in order of appearance, and each cell's rank among them."""
    ranks = {cell: rank for rank, cell in enumerate(dict.fromkeys(cells))}
    return list(ranks), np.fromiter(map(ranks.__getitem__, cells), np.int64, len(cells))


def distinct(numbers: Ints) -> Ints:
    """As `np.unique`, and many times faster on times that are nearly in order."""
    ordered = np.sort(numbers, kind="stable")
    return np.compress(np.diff(ordered, prepend=ordered[:1] - 1) != 0, ordered)


def shown(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return repr(str(text) if len(text) <= 80 else text[:77] + "...")


def listed(names: Sequence[str], most: int = 60) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(shown(name) for name in names[:most]) or "none") + more


def unreadable(detail: str) -> InvalidInput:
    return InvalidInput("unreadable_file", detail, "file")
