"""What the user is told of a reading: how it went, its warnings, and why it was refused."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput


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
