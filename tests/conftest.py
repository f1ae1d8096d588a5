"""Settings for the whole suite."""

import gc
import os
import shutil
from contextlib import closing

import pytest
from hypothesis import settings

from loadmix.service.transaction import Caller
from loadmix.store.database import Database
from loadmix.store.schema import migrate
from tests.support import service
from tests.support.databases import empty_database

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As in the `loadmix` command: walking every loaded library at each collection is slow."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_skips_in_ci((yield))


def fail_skips_in_ci(report):
    if report.skipped and os.environ.get("LOADMIX_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure here: {report.longrepr}"
    return report


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    """An empty database of each kind."""
    with empty_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def sqlite_url(tmp_path):
    """For tests in which the kind of database plays no part."""
    with empty_database("sqlite", tmp_path) as url:
        yield url


@pytest.fixture
def clock():
    return service.Clock()


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """To copy, as migrating takes longer than most tests."""
    path = tmp_path_factory.mktemp("template") / "migrated.db"
    with closing(Database(f"sqlite:///{path}")) as database:
        migrate(database)
    return path


@pytest.fixture
def client(url, clock, migrated_file):
    if (path := url.removeprefix("sqlite:///")) != url and not os.path.exists(path):
        shutil.copy(migrated_file, path)
    with service.in_process(url, clock) as client:
        yield client


@pytest.fixture
def caller(client, clock):
    """Calls use cases on the client's database."""
    return Caller(client.app.state.database, clock=clock)


@pytest.fixture
def series(client):
    """A Paris series that publishes mlpol."""
    return service.Series(client).configure()
