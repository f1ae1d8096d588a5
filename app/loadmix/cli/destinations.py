"""The files that a command writes."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from loadmix.errors import InvalidInput


def check_destinations(inputs: Collection[str], destinations: Mapping[str, Path | None]) -> None:
    """Refuse before a long run what could not, or must not, be written after it."""
    taken: dict[Path, str] = {}
    for name, path in destinations.items():
        if path is None:
            continue
        if path.is_file() and any(os.path.samefile(path, each) for each in inputs):
            raise _unwritable(path, "it would overwrite the input", name)
        if (place := path.resolve()) in taken:
            raise _unwritable(path, f"it would overwrite the {taken[place]}", name)
        if place.is_dir() or not place.parent.is_dir():
            raise _unwritable(path, "it is not a file in an existing folder", name)
        taken[place] = name


def write_text(path: Path, text: str, name: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise _unwritable(path, str(error.strerror), name) from None


def _unwritable(path: Path, cause: str, name: str) -> InvalidInput:
    detail = f"Cannot write --{name} to {path}: {cause}. Choose another path."
    return InvalidInput("unwritable_file", detail, name)
