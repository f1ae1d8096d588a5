"""Brings a database to this release's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import func, select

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
    config = alembic_config()
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            detail = (
                f"The database {database} has schema {current}, from a newer release than this "
                f"one (schema {known[0]}). It was left as it is. Upgrade loadmix to open it."
            )
            raise Conflict("newer_database", detail)
        if current != known[0]:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    return known[0]
