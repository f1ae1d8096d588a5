"""API keys. A secret is shown once; only its SHA-256 is stored."""

import hashlib
import secrets
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from loadmix.domain.limits import check_name
from loadmix.errors import Conflict, InvalidInput, NotFound
from loadmix.service.transaction import Caller
from loadmix.store import keys as table
from loadmix.store.database import Database


class Role(StrEnum):
    ADMIN = "admin"
    SCHEDULER = "scheduler"
    READER = "reader"
    EXPERT = "expert"


class Key(NamedTuple):
    name: str
    role: Role
    expert: str | None = None
    series: tuple[str, ...] = ()  # empty for every series
    created_at: float | None = None
    revoked_at: float | None = None


LOCAL = Key("local", Role.ADMIN)
"""The command line, and loopback clients while no key is configured."""

BOOTSTRAP = Key("bootstrap", Role.ADMIN)


def create_key(
    caller: Caller, name: str, role: Role, expert: str | None = None, series: Sequence[str] = ()
) -> str:
    """Returns the secret. An expert's key submits under `expert`, by default the key's name."""
    if check_name(name, "name") in (LOCAL.name, BOOTSTRAP.name):
        raise InvalidInput("invalid_name", f"The key name {name!r} is reserved.", "name")
    if expert is not None and role is not Role.EXPERT:
        raise InvalidInput("invalid_key", "Only a key of role expert names an expert.", "expert")
    if role is Role.EXPERT:
        expert = check_name(name if expert is None else expert, "expert")
    secret = "lmx_" + secrets.token_urlsafe(32)
    with caller.database.write() as connection:
        added = table.add(
            connection,
            name=name,
            digest=digest_of(secret),
            role=role.value,
            expert=expert,
            series=[check_name(each, "series", slash=False) for each in series],
            created_at=caller.clock(),
        )
    if not added:
        detail = f"A key named {name!r} exists. Names stay on record, so choose a new one."
        raise Conflict("key_exists", detail, "name")
    return secret


def list_keys(caller: Caller) -> list[Key]:
    with caller.database.read() as connection:
        return [_key(row) for row in table.every(connection)]


def revoke_key(caller: Caller, name: str) -> None:
    if check_name(name, "name") == BOOTSTRAP.name:
        detail = "The bootstrap key is a setting: remove LOADMIX_BOOTSTRAP_KEY, and restart."
        raise InvalidInput("invalid_name", detail, "name")
    with caller.database.write() as connection:
        if not table.revoke(connection, name, caller.clock()):
            raise NotFound("unknown_key", f"There is no key named {name!r}.", "name")


def find_key(database: Database, secret: str | None, may_be_keyless: bool) -> Key | None:
    with database.glance() as connection:
        if secret and (row := table.find_valid(connection, digest_of(secret))):
            return _key(row)
        return LOCAL if may_be_keyless and not table.any_made(connection) else None


def any_key_made(database: Database) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service."""
    with database.glance() as connection:
        return table.any_made(connection)


def digest_of(secret: str) -> str:
    # A secret has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _key(row: table.KeyRow) -> Key:
    series = tuple(row.series)
    return Key(row.name, Role(row.role), row.expert, series, row.created_at, row.revoked_at)
