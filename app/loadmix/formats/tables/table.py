"""A file's table: named columns of text, and how an option finds one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from loadmix.arrays import Floats
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.units import without_unit


@dataclass
class FileTable:
    names: list[str]
    columns: list[Sequence[str]]
    numbers: Sequence[int]  # of each row, as the user counts them
    row_word: str = "row"
    separator: str | None = None
    units: dict[int, str] = field(default_factory=dict)  # from a row of units or the title
    values: dict[int, Floats] = field(default_factory=dict)  # of columns that are already read
    notes: list[list[str]] = field(default_factory=list)  # the rows around it that hold no data
    runs: Sequence[str] | None = None  # each row's issue time, as the file writes it

    def row(self, row: int) -> str:
        return f"{self.row_word} {self.numbers[row]}"

    def place(self, row: int, column: int) -> str:
        return f"{self.row(row).capitalize()}, column {shown(self.names[column])}"

    def find(self, wanted: str, name: str) -> int:
        """The column that an option names."""
        if (column := match_name(wanted, self.names)) is None:
            raise unknown_column(wanted, self.names, name)
        return column

    def ignore(self, columns: Sequence[int], reason: str, account: Account) -> None:
        names = listed([self.names[at] for at in columns])
        account.warn("columns_ignored", f"Columns left out because {reason}: {names}.")

    def named(self, names: frozenset[str], among: Sequence[int]) -> list[int]:
        return [at for at in among if words.key(without_unit(self.names[at])) in names]


def match_name(wanted: str, names: Sequence[str]) -> int | None:
    """By the exact name; or else, if only one fits, whatever its case, accents and unit."""
    if wanted in names:
        return names.index(wanted)
    for loose in (words.fold, words.key, lambda name: words.key(without_unit(name))):
        target = loose(wanted.strip())
        found = [at for at, name in enumerate(names) if target and loose(name) == target]
        if len(found) == 1:
            return found[0]
    return None


def unknown_column(wanted: str, names: Sequence[str], name: str) -> InvalidInput:
    detail = f"No single column is called {shown(wanted)}. Columns found: {listed(names)}."
    return InvalidInput("unknown_column", detail, name)
