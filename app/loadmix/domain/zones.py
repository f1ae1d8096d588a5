"""Time zones, from the tzdata package alone, so that every replica follows the same rules."""

import hashlib
from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import Any
from zoneinfo import ZoneInfo

from loadmix.errors import InvalidInput


class _Zone(ZoneInfo):
    def __reduce__(self) -> tuple[Any, ...]:
        return find_zone, (self.key,)


@cache
def find_zone(name: str) -> ZoneInfo:
    return _Zone.from_file(BytesIO(_rules(name)), key=name)


@cache
def zone_edition(name: str) -> str:
    """Changes whenever the zone's rules do."""
    return hashlib.sha256(_rules(name)).hexdigest()[:16]


def _rules(name: str) -> bytes:
    if name not in _names():
        detail = f"Unknown time zone {name!r}. Use an IANA name such as Europe/Paris or UTC."
        raise InvalidInput("unknown_timezone", detail, "timezone")
    return files("tzdata").joinpath("zoneinfo", *name.split("/")).read_bytes()


@cache
def _names() -> frozenset[str]:
    return frozenset(files("tzdata").joinpath("zones").read_text().split()) - {"Factory"}
