"""The database, for commands that work on it directly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from loadmix.errors import LoadmixError, NotFound

if TYPE_CHECKING:
    from loadmix.service.transaction import Caller


@contextmanager
def opened(url: str | None = None, create: bool = True) -> Iterator["Caller"]:
    """LOADMIX_DATABASE_URL, migrated. Without `create`, it must be up to date already."""
    from sqlalchemy.exc import DBAPIError

    from loadmix.service.transaction import Caller
    from loadmix.settings import read_settings
    from loadmix.store.database import Database
    from loadmix.store.schema import check_schema, migrate

    database = Database(url or read_settings().database_url)
    if database.is_sqlite and not create and not Path(str(database)).exists():
        raise NotFound("no_database", f"There is no database at {database}. {_HINT}")
    try:
        (migrate if create else check_schema)(database)
        yield Caller(database)
    except DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        detail = f"Cannot use the database {database}: {cause}. {_HINT}"
        raise LoadmixError("database_unavailable", detail) from None
    finally:
        database.close()


_HINT = "Check LOADMIX_DATABASE_URL."
