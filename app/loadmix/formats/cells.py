"""Rows of text, as every kind of file is first read."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from loadmix.arrays import Floats, Ints

POINT = "point"  # a row of XML, whose columns are not the user's own

_T = TypeVar("_T", bound=Hashable)


class Number(str):
    """A cell that the file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    rows: list[list[str]]
    separator: str | None = None  # of a text file
    unfinished: bool = False  # the text stops in the middle of a line
    record: str | None = None  # what a row is called, where names are keys and not a row


class CleanCells(NamedTuple):
    """A table that needs no searching, with the values of its columns of plain numbers."""

    names: list[str]
    columns: list[Sequence[str]]
    values: dict[int, Floats]
    separator: str | None = None


class LazyColumn(Sequence[str]):
    """Cells that are made into text only when they are asked for."""

    def __init__(self, sources: Sequence[Any], text_of: Callable[[Any], str]) -> None:
        self.sources, self.text_of = sources, text_of

    @cached_property
    def _cells(self) -> list[str]:
        return self[:]

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        if isinstance(at, slice) and "_cells" not in vars(self):
            return list(map(self.text_of, self.sources[at]))
        return self._cells[at]


def coded(cells: Sequence[_T]) -> tuple[list[_T], Ints]:
    """The distinct cells in order of appearance, and each cell's rank among them."""
    ranks = {cell: rank for rank, cell in enumerate(dict.fromkeys(cells))}
    return list(ranks), np.fromiter(map(ranks.__getitem__, cells), np.int64, len(cells))


def distinct(numbers: Ints) -> Ints:
    """As `np.unique`, and many times faster on times that are nearly in order."""
    ordered = np.sort(numbers, kind="stable")
    return np.compress(np.diff(ordered, prepend=ordered[:1] - 1) != 0, ordered)
