"""Backing up and restoring as docs/operations.md says, and `loadmix verify`."""

import sqlite3
import subprocess
from contextlib import closing

import pytest
from sqlalchemy import delete, update

from loadmix.service.keys import Role, create_key
from loadmix.service.transaction import Caller
from loadmix.store import tables
from tests.operation.cluster import program
from tests.operation.facts import facts
from tests.operation.processes import run
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, in_process

DAYS = list(make_panel(days=6).days(PARIS))


def copy_sqlite(url, folder):
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
        connection.execute(f"VACUUM INTO '{folder}/backup.db'")
    return f"sqlite:///{folder}/backup.db"


def copy_postgresql(cluster, folder):
    dump, restored = folder / "loadmix.dump", cluster.url("restored")
    subprocess.run([program("pg_dump"), "--format=custom", "-f", dump, cluster.url()], check=True)
    cluster.execute("DROP DATABASE IF EXISTS restored", "CREATE DATABASE restored")
    options = ["--single-transaction", "--no-owner", "--dbname", restored]
    subprocess.run([program("pg_restore"), *options, dump], check=True)
    return restored


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_backup_taken_while_serving_carries_on_like_the_original(request, tmp_path, clock, kind):
    clock.now = DAYS[0].round.start
    source = request.getfixturevalue("sqlite_url" if kind == "sqlite" else "cluster")
    url, copy = (source, copy_sqlite) if kind == "sqlite" else (source.url(), copy_postgresql)

    def carry_on(client):
        client.headers["authorization"] = f"Bearer {key}"
        series = Series(client)
        reissued = series.issue(DAYS[4]._replace(forecasts=DAYS[4].forecasts + 1))
        series.observe(DAYS[4])
        Series(client, "new").configure()
        return reissued, series.issue(DAYS[5]), facts(client.app.state.database, "load")

    with in_process(url, clock) as client:
        series = Series(client).configure(challengers=["uniform"])
        series.play(DAYS[:4])
        series.issue(DAYS[4])
        key = create_key(Caller(client.app.state.database), "duty", Role.ADMIN)
        restored = copy(source, tmp_path)
        expected = carry_on(client)
    verified = run(tmp_path, restored, "verify")
    assert (verified.code, verified.output) == (0, "load: ok\n")
    with in_process(restored, clock) as client:
        assert carry_on(client) == expected


def test_verify_does_not_take_an_empty_database_for_a_good_restore(url, tmp_path):
    for _ in range(2):
        ended = run(tmp_path, url, "verify")
        assert ended.code == 1 and ("is empty" in ended.errors or "no database" in ended.errors)


@pytest.mark.parametrize(
    ("damage", "verdict"),
    [
        (update(tables.checkpoints).values(arrays=b"junk"), "repaired"),
        (update(tables.versions).values(arrays=b"junk"), "restore a backup"),
        (update(tables.submissions).values(arrays=b"junk"), "restore a backup"),
        (delete(tables.versions), "restore a backup"),
    ],
    ids=["state", "versions", "inputs", "versions-lost"],
)
def test_verify_repairs_what_is_derived_and_says_when_only_a_backup_helps(
    sqlite_url, tmp_path, damage, verdict
):
    with in_process(sqlite_url) as client:
        Series(client).configure().play(make_panel(days=9).days(PARIS))
        with client.app.state.database.write() as connection:
            assert connection.execute(damage).rowcount
    assert run(tmp_path, sqlite_url, "verify").code == 1
    repaired = run(tmp_path, sqlite_url, "verify", "--repair")
    assert repaired.output.endswith(f"{verdict}\n") and "Traceback" not in repaired.errors
    assert repaired.code == (verdict != "repaired")
