"""A source: one ROLE=PATH of a command, with the options that it is read by."""

import os
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.formats.sources.role import FileRole

_MOST_SHOWN = 12  # paths in a command that is suggested


class FileSource(NamedTuple):
    role: FileRole
    path: str  # of a file, a folder or a zip, or a pattern such as runs/*.csv
    options: ReadOptions = ReadOptions()
    shared: frozenset[str] = frozenset()  # the options that were given for every source
    data: bytes | None = None  # the content, where it is not to be read from the path

    @classmethod
    def parse(cls, argument: str) -> "FileSource":
        """A path that exists is taken whole, even if it holds an equals sign."""
        role, sign, path = argument.partition("=")
        if not sign or os.path.lexists(argument):
            return cls(FileRole(), argument)
        if not path.strip() or not role.strip():
            detail = f"Write {argument!r} as ROLE=PATH with no spaces, such as observed=meter.csv."
            raise InvalidInput("invalid_option", detail, "file")
        return cls(FileRole.parse(role), os.path.expanduser(path))

    @property
    def is_bare(self) -> bool:
        return self.role.kind == "any"

    @property
    def key(self) -> str:
        """What an option's value starts with, as in --file-unit KEY=kW, to apply to it alone."""
        return str(self.role) or self.path

    def dating_part(self, name: str) -> str:
        """The part of a file's path that may hold its issue time.

        The folders above the source count only for a pattern that spans folders.
        """
        if any("/" in pattern for pattern in self.options.issued_from_name):
            return name
        above = os.path.dirname(self.path.rstrip("/"))
        return name.removeprefix(above).lstrip("/")

    def __str__(self) -> str:
        return self.path if self.is_bare else f"{self.role}={self.path}"


class UnclearSources(InvalidInput):
    """A refusal that other arguments would settle. The command line shows them as a command."""

    def __init__(
        self, code: str, detail: str, sources: Sequence[FileSource], options: Sequence[str] = ()
    ) -> None:
        paths = [shlex.quote(str(source)) for source in sources[:_MOST_SHOWN]]
        paths += ["..."] * (len(sources) > _MOST_SHOWN)
        self.cause, self.arguments = detail, " ".join([*paths, *map(shlex.quote, options)])
        super().__init__(code, f"{detail} {self.arguments}", "file")
