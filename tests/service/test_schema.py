from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from loadmix.errors import InvalidInput
from loadmix.store.database import Database
from loadmix.store.schema import migrate
from loadmix.store.tables import metadata
from tests.support.service import run_command


@pytest.fixture
def database(url):
    database = Database(url)
    yield database
    database.close()


def test_the_migrations_match_the_models(database):
    migrate(database)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_several_processes_can_start_at_once(url):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: run_command("migrate", url=url), range(4)))
    assert [(result.returncode, result.stderr) for result in results] == [(0, "")] * 4


def test_a_database_from_a_newer_release_is_refused_and_left_alone(database, url):
    migrate(database)
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    result = run_command("serve", "--port", "0", url=url)
    assert result.returncode == 1 and "newer release" in result.stderr
    with database.read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == "9999"


def test_sqlite_commits_durably_through_a_write_ahead_log(sqlite_url):
    database = Database(sqlite_url)
    with database.read() as connection:
        found = [
            connection.scalar(text(f"PRAGMA {name}")) for name in ("journal_mode", "synchronous")
        ]
    database.close()
    assert found == ["wal", 2]


@pytest.mark.parametrize("given", ["sqlite://", "mysql://host/name", "loadmix.db"])
def test_a_database_that_cannot_keep_the_promises_is_refused(given):
    with pytest.raises(InvalidInput, match="LOADMIX_DATABASE_URL"):
        Database(given)
