"""A database written in any released format opens whole, and goes on.

Each `NNNN.sql.gz` is the SQLite dump of a database that `fill` wrote under that schema revision.
Make the next one with `python -m tests.releases.test_old_databases`, and never change an old one.
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from loadmix.domain.calendar import Calendar
from loadmix.service.transaction import Caller
from loadmix.store.database import Database
from loadmix.store.schema import migrate
from tests.support.panels import make_panel, play
from tests.support.service import Series, in_process
from tests.support.use_cases import verify

HERE = Path(__file__).parent
CALENDAR = Calendar.parse("Europe/Paris", "PT6H")
PANEL = make_panel(days=7, experts=3, calendar=CALENDAR)
DAYS = list(PANEL.days(CALENDAR))
NOON = DAYS[5].round.issue_at
READS = ["", "/observations", "/writes", "/forecasts/2021-03-22", "/forecasts/latest/versions"]


def fill(client):
    """Five observed rounds, and an open one in its second version."""
    series = Series(client).configure(resolution="PT6H", challengers=["auto"])
    series.play(DAYS[:5])
    series.issue(DAYS[5])
    series.issue(DAYS[5]._replace(forecasts=DAYS[5].forecasts + 1))
    return {path: series.read(path) for path in READS}


def holds(found, recorded):
    """Later releases may add fields."""
    if isinstance(recorded, dict):
        return all(key in found and holds(found[key], value) for key, value in recorded.items())
    if isinstance(recorded, list):
        return len(found) == len(recorded) and all(map(holds, found, recorded))
    return found == recorded


@pytest.mark.parametrize("revision", [dump.name[:4] for dump in sorted(HERE.glob("*.sql.gz"))])
def test_an_old_database_reads_as_it_did_and_goes_on(revision, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(
            gzip.decompress((HERE / f"{revision}.sql.gz").read_bytes()).decode()
        )
    with in_process(f"sqlite:///{tmp_path / 'old.db'}", lambda: NOON) as client:
        series = Series(client)
        for path, recorded in json.loads((HERE / f"{revision}.json").read_text()).items():
            assert holds(series.read(path), recorded), path
        assert verify(Caller(client.app.state.database), "load") == []
        assert series.issue(DAYS[5], refresh_weights=True)["version"] == 3
        series.observe(DAYS[5])
        assert series.issue(DAYS[6])["values"] == pytest.approx(
            play(PANEL, "mlpol", CALENDAR)[6].values
        )


def test_the_present_format_has_its_dump(sqlite_url):
    with closing(Database(sqlite_url)) as database:
        assert (HERE / f"{migrate(database)}.sql.gz").exists()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with in_process(f"sqlite:///{folder}/new.db", lambda: NOON) as client:
            answers, revision = fill(client), migrate(client.app.state.database)
        with closing(sqlite3.connect(f"{folder}/new.db")) as connection:
            script = "\n".join(connection.iterdump())
    (HERE / f"{revision}.sql.gz").write_bytes(gzip.compress(script.encode(), mtime=0))
    (HERE / f"{revision}.json").write_text(json.dumps(answers) + "\n")
