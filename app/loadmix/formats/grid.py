"""Rows of text, as every kind of file is first read, and the account of a reading."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from loadmix.errors import InvalidInput, Note


class Number(str):
    """A cell that the file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    separator: str | None = None  # of a text file
    unfinished: bool = False  # the text stops in the middle of a line
    record: str | None = None  # what a row is called, where names are keys and not a row


@dataclass
class Account:
    """What was degraded or ignored, and how the file was read."""

    notes: list[Note] = field(default_factory=list)
    how: list[str] = field(default_factory=list)

    def warn(self, code: str, detail: str) -> None:
        self.notes.append(Note(code, detail))

    def say(self, line: str) -> None:
        self.how.append(line)


def shown(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return repr(str(text) if len(text) <= 80 else text[:77] + "...")


def listed(names: Sequence[str], most: int = 60) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(shown(name) for name in names[:most]) or "none") + more


def unreadable(detail: str) -> InvalidInput:
    return InvalidInput("unreadable_file", detail, "file")
