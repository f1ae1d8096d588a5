"""Brings a database to this release's schema."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc, func, inspect, select, text

from loadmix.errors import Conflict
from loadmix.store.database import LOCKED, Database, failed_as

_MIGRATION_LOCK = 0x6C6F61646D6978  # "loadmix"
_ATTEMPT = 5  # seconds of waiting for a lock; SQLite lets no signal through meanwhile
_IN_EVERY_RELEASE = {"series", "rounds", "versions", "writes"}


def alembic_config() -> Config:
    package = Path(__file__).resolve().parents[1]
    installed = package / "_migrations"
    folder = installed if installed.is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(database: Database, on_wait: Callable[[], None] | None = None) -> str:
    """Upgrade in one transaction, and return the revision.

    Another process's migration is waited for however long it takes. `on_wait` is then called once.
    """
    while True:
        try:
            return _upgrade(database)
        except exc.DBAPIError as error:
            if not failed_as(error, LOCKED):
                raise
        if on_wait:
            on_wait()
            on_wait = None


def _upgrade(database: Database) -> str:
    newest = _revisions()[0]
    with database.read() as connection:
        if _revision(database, connection) == newest:
            return newest
    with database.write_within(_ATTEMPT) as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if _revision(database, connection) != newest:
            config = alembic_config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    return newest


def check_schema(database: Database) -> None:
    """Refuse any schema but this release's, and change nothing."""
    with database.read() as connection:
        current = _revision(database, connection)
    if current != _revisions()[0]:
        found = f"has schema {current}, from an older release" if current else "is empty"
        detail = f"The database {database} {found}. If it is the right one, run `loadmix migrate`."
        raise Conflict("older_database", detail)


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _revision(database: Database, connection: Connection) -> str | None:
    tables, known = set(inspect(connection).get_table_names()), _revisions()
    found: list[str] = []
    if "alembic_version" in tables:
        found += connection.scalars(text("SELECT version_num FROM alembic_version"))
    if not found:
        return None
    # Another application may number its revisions as we do, so only the tables tell.
    if len(found) > 1 or not tables >= _IN_EVERY_RELEASE:
        detail = (
            f"The database {database} belongs to another application: its alembic_version table "
            "is not loadmix's. It was left as it is. Give loadmix a database or schema of its own."
        )
        raise Conflict("foreign_database", detail)
    if (current := found[0]) not in known:
        detail = (
            f"The database {database} has schema {current}, from a newer release than this "
            f"one (schema {known[0]}). It was left as it is. Upgrade loadmix to open it."
        )
        raise Conflict("newer_database", detail)
    return current
