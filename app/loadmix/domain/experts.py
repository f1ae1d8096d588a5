"""An expert of a series, and names that may be one expert's."""

from collections.abc import Iterable, Sequence
from datetime import date
from difflib import get_close_matches
from typing import NamedTuple

from loadmix.domain.windows import Window, union

BUILTINS = ("yesterday", "last_week", "forest")
_ALIKE = 0.8  # difflib's ratio: one slip in a name of five letters


class Expert(NamedTuple):
    name: str
    stored_as: str  # what its values are filed under; a rename leaves it as it is
    first_date: date  # of the first and last rounds that it has submitted for
    last_date: date
    submitted_at: float
    switch_offs: Sequence[Window] = ()  # as they were asked for, so they may overlap
    retired: bool = False

    @property
    def deactivated(self) -> list[Window]:
        return union(self.switch_offs) if self.switch_offs else []


def builtin_name(name: str) -> str:
    """The name that a built-in expert appears under."""
    return f"builtin.{name}"


def is_builtin(name: str) -> bool:
    return name.startswith(builtin_name(""))


def bare_name(name: str) -> str:
    """Without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold())) or name


def closest_name(name: str, among: Iterable[str]) -> str | None:
    """The other name that this one is most likely a slip for."""
    others = {bare_name(other): other for other in among if other != name}
    found = get_close_matches(bare_name(name), others, 1, _ALIKE)
    return others[found[0]] if found else None
