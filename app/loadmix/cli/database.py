"""The database, for commands that work on it directly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from loadmix.errors import LoadmixError, NotFound

if TYPE_CHECKING:
    from loadmix.service.transaction import Caller


@contextmanager
def opened(url: str | None = None, create: bool = True) -> Iterator["Caller"]:
    """LOADMIX_DATABASE_URL, migrated. Without `create`, it must be up to date already."""
    from sqlalchemy.exc import DBAPIError

    from loadmix.service.transaction import Caller
    from loadmix.settings import read_settings
    from loadmix.store.database import LOCKED, Database, failed_as
    from loadmix.store.schema import check_schema, migrate
    from loadmix.store.writable import obstacle_of

    database = Database(url or read_settings().database_url)
    if database.is_sqlite and not create and not Path(str(database)).exists():
        raise NotFound("no_database", f"There is no database at {database}. {_HINT}")
    connected = False
    try:
        database.glance().close()
        connected = True
        if create:
            migrate(database, lambda: typer.echo(_WAITING, err=True))
        else:
            check_schema(database)
        yield Caller(database)
    except DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        advice = _HINT
        if obstacle_of(error):
            advice = "It must have room, and let this user write."
        elif failed_as(error, LOCKED) or (connected and error.connection_invalidated):
            advice = "Nothing is half applied, so the command can be run again."
        detail = f"Cannot use the database {database}: {cause}. {advice}"
        raise LoadmixError("database_unavailable", detail) from None
    finally:
        database.close()


_HINT = "Check LOADMIX_DATABASE_URL."
_WAITING = "Waiting to migrate: another process is migrating the database, or holds a lock on it."
