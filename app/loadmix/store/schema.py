"""Brings a database to this release's schema."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from loadmix.errors import Conflict
from loadmix.store.database import Database

_MIGRATION_LOCK = 0x6C6F61646D6978  # "loadmix"


def alembic_config() -> Config:
    package = Path(__file__).resolve().parents[1]
    installed = package / "_migrations"
    folder = installed if installed.is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(database: Database) -> str:
    """Upgrade in one transaction, for which other processes queue. Returns the revision."""
    newest = _revisions()[0]
    with database.read() as connection:
        if _revision(database, connection) == newest:
            return newest
    with database.write() as connection:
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
    current, known = MigrationContext.configure(connection).get_current_revision(), _revisions()
    if current is not None and current not in known:
        detail = (
            f"The database {database} has schema {current}, from a newer release than this "
            f"one (schema {known[0]}). It was left as it is. Upgrade loadmix to open it."
        )
        raise Conflict("newer_database", detail)
    return current
