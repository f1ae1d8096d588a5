"""The two daily calls over HTTP beside a bare endpoint, a revision, and a year's storage."""

import json
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
from sqlalchemy import text

from benchmarks.serving import Bodies, logged_bytes, post, scratch_database, server, warmed
from loadmix.service.transaction import Caller
from loadmix.store.database import Database
from loadmix.store.schema import migrate

DAYS, WARM_UP = 210, 10
HISTORIES = {"month": 30, "decade": 3653}
BARE = ("uvicorn", "--factory", "benchmarks.bare_endpoint:create_app")


def time_calls(kind: str) -> None:
    """The three series take turns, day by day, so that they meet the same conditions."""
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    with scratch_database(kind) as url:
        with closing(Database(url)) as database:
            migrate(database)
            days = {
                name: warmed(Caller(database), name, past, DAYS) for name, past in HISTORIES.items()
            }
        with server(url, "loadmix", "serve") as (client, _), server(url, *BARE) as (bare, _):
            targets = [(name, client, f"/v1/series/{name}", days[name]) for name in HISTORIES]
            for day in range(DAYS):
                for name, http, path, bodies in [*targets, ("bare", bare, "", days["month"])]:
                    for route, body in zip(("forecasts", "observations"), bodies[day], strict=True):
                        seconds[name, route].append(post(http, f"{path}/{route}", body))
            revisions = [
                post(client, "/v1/series/decade/observations", _revised(bodies))
                for bodies in days["decade"][-14:-6]
            ]
    for route in ("forecasts", "observations"):
        bare_ms, month, decade = (
            np.array(seconds[n, route][WARM_UP:]) * 1000 for n in ("bare", *HISTORIES)
        )
        yardstick, median = np.median(bare_ms), np.median(month)
        print(
            f"| {kind} | {route} | {yardstick:.1f} | {median:.1f} | {median / yardstick:.1f} "
            f"| {np.percentile(month, 99):.0f} | {np.median(decade) / median:.2f} |"
        )
    print(f"| {kind} | revising 7 to 14 days back | | {np.median(revisions) * 1000:.0f} | | | |")


def stored_megabytes(kind: str) -> tuple[float, float]:
    """What a year of daily calls adds to the files, dead space included, and what a day writes."""
    with scratch_database(kind) as url, closing(Database(url)) as database:
        migrate(database)
        before = _size(database)
        year, written = warmed(Caller(database), "year", 0, 365), 0.0
        with server(url, "loadmix", "serve") as (client, pid):
            for bodies in year:
                written -= _written(database, pid)
                post(client, "/v1/series/year/forecasts", bodies.noon)
                post(client, "/v1/series/year/observations", bodies.observations)
                written += _written(database, pid)
                if not database.is_sqlite:
                    _maintain(database, "VACUUM")  # in real time, autovacuum runs between two days
        return (_size(database) - before) / 1e6, written / len(year) / 1e6


def _written(database: Database, pid: int) -> float:
    """On SQLite, all that the server writes, to the log and to the file. On PostgreSQL, the log."""
    if not database.is_sqlite:
        return logged_bytes(database)
    return int(Path(f"/proc/{pid}/io").read_text().split("wchar:")[1].split()[0])


def _revised(bodies: Bodies) -> bytes:
    body = json.loads(bodies.observations)
    body["values"][0] += 10
    return json.dumps(body).encode()


def _size(database: Database) -> int:
    if database.is_sqlite:
        _maintain(database, "PRAGMA wal_checkpoint(TRUNCATE)")
        return Path(str(database)).stat().st_size
    with database.read() as connection:
        return int(
            connection.execute(text("SELECT pg_database_size(current_database())")).scalar_one()
        )


def _maintain(database: Database, command: str) -> None:
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(command)


def main() -> None:
    kinds = ("SQLite", "PostgreSQL")
    print("| Database | Call | Bare, ms | Median, ms | × bare | p99, ms | Ten years ÷ one month |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for kind in kinds:
        time_calls(kind)
    print("\n| Database | Stored in a year, MB | Written in a day, MB |\n|---|--:|--:|")
    for kind in kinds:
        stored, written = stored_megabytes(kind)
        print(f"| {kind} | {stored:.1f} | {written:.2f} |")


if __name__ == "__main__":
    main()
