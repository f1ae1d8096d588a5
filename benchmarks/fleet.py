"""A day's cycle for a fleet on PostgreSQL, with two workers. Reads memory from /proc."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import httpx
import numpy as np
from sqlalchemy import func, insert, select, text, true

from benchmarks.serving import (
    PARIS,
    TODAY,
    Bodies,
    logged_bytes,
    post,
    scratch_database,
    server,
    warmed,
)
from loadmix.api.strict_json import parsed, validated
from loadmix.schemas.requests import ForecastRequest, ObservationRequest
from loadmix.service.forecasts.submit import submission_of, submit_and_issue
from loadmix.service.observations.observe import observe
from loadmix.service.state import cache
from loadmix.service.state.spacing import UNCACHED
from loadmix.service.transaction import Caller
from loadmix.store import tables
from loadmix.store.database import Database
from loadmix.store.schema import migrate

FEW, CLIENTS, HISTORY, PLAYED, BATCH = 100, 8, 100, 7, 50
DAYS = UNCACHED  # whose mean is given: in these, each series is due a checkpoint
READS = ("/v1/series", "/v1/status?offset=900", "/metrics")


def play_model(caller: Caller, name: str) -> list[Bodies]:
    """A series that has lived a week in a fleet too large to cache. Returns its next days."""
    days = warmed(caller, name, HISTORY, PLAYED + DAYS)
    cache.MOST_BYTES = 0
    for bodies in days[:PLAYED]:
        noon = validated(parsed(bodies.noon, dict), ForecastRequest)
        meter = validated(parsed(bodies.observations, dict), ObservationRequest)
        with caller.writing(name) as series:
            submit_and_issue(series, submission_of(noon))
        with caller.writing(name) as series:
            observe(series, meter.values, meter.start)
    return days[PLAYED:]


def clone(database: Database, count: int) -> None:
    """Copy the models' last week and newest state. They are due a checkpoint on different days."""
    series, checkpoints = tables.series, tables.checkpoints
    with database.write() as connection:
        models = {row.id % UNCACHED: row._asdict() for row in connection.execute(select(series))}
        ids = range(UNCACHED + 1, UNCACHED + 1 + count)
        copies = [models[n % UNCACHED] | {"id": n, "name": f"{n - ids[0]}"} for n in ids]
        connection.execute(insert(series), copies)
        for model in (own["id"] for own in models.values()):
            newest = select(func.max(checkpoints.c.date)).where(checkpoints.c.series_id == model)
            for table, recent in (
                (tables.experts, true()),
                (tables.rounds, tables.rounds.c.date >= TODAY),
                (tables.submissions, tables.submissions.c.date >= TODAY),
                (tables.observations, tables.observations.c.start >= PARIS.round(TODAY).start),
                (tables.versions, tables.versions.c.date >= TODAY + timedelta(PLAYED - 1)),
                (checkpoints, checkpoints.c.date == connection.scalar(newest)),
            ):
                kept = [c for c in table.c if c.name != "id"]
                rows = select(*(series.c.id if c.name == "series_id" else c for c in kept))
                rows = rows.select_from(table.join(series, series.c.id > UNCACHED))
                rows = rows.where(series.c.id % UNCACHED == model % UNCACHED, recent)
                rows = rows.where(table.c.series_id == model)
                connection.execute(insert(table).from_select(kept, rows))
        connection.execute(text("ANALYZE"))


def calls(client: httpx.Client, route: str, names: range, body: bytes, batched: bool) -> float:
    """Seconds for one call to every series. Any error stops it."""

    def batch(some: Sequence[int]) -> None:
        content = b'{"series":{%b}}' % b",".join(b'"%d":%b' % (name, body) for name in some)
        answer = client.post(f"/v1/batch/{route}", content=content)
        if answer.content.count(b'{"status":200,') != len(some):
            raise RuntimeError(answer.text[:2000])

    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        if batched:
            list(pool.map(batch, (names[n : n + BATCH] for n in range(0, len(names), BATCH))))
        else:
            list(pool.map(lambda n: post(client, f"/v1/series/{n}/{route}", body), names))
    return time.perf_counter() - began


def cycle(client: httpx.Client, names: range, day: Bodies, batched: bool) -> list[float]:
    routes = ("forecasts", "observations")
    return [calls(client, r, names, body, batched) for r, body in zip(routes, day, strict=True)]


def peak_megabytes(parent: int) -> float:
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in (parent, *children))
    return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) / 1000


def read_seconds(client: httpx.Client, path: str) -> float:
    began = time.perf_counter()
    client.get(path).raise_for_status()
    return time.perf_counter() - began


def measure(count: int, batched: bool) -> None:
    with scratch_database("PostgreSQL") as url, closing(Database(url)) as database:
        migrate(database)
        days, *_ = [play_model(Caller(database), f"model {n}") for n in range(UNCACHED)]
        clone(database, FEW + count)
        with server(url, "loadmix", "serve", "--workers", "2") as (client, pid):
            cycle(client, range(FEW), days[0], batched=False)  # which warms both workers
            before = logged_bytes(database)
            names = range(FEW, FEW + count)
            seconds = np.mean([cycle(client, names, day, batched) for day in days], axis=0)
            logged = (logged_bytes(database) - before) / count / DAYS / 1e6
            reads = [read_seconds(client, path) for path in READS]
            cells = [f"{count:,}", "batches" if batched else "single"]
            cells += [f"{each:.1f}" for each in (*seconds, sum(seconds))]
            cells += [f"{peak_megabytes(pid):.0f}", *(f"{each:.2f}" for each in (logged, *reads))]
            print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    print(
        "| Series | Calls | Noon, s | Observations, s | Day, s | Peak memory, MB "
        "| Log for a series, MB | List, s | Status, s | /metrics, s |"
    )
    print("|--:|---|" + "--:|" * 8)
    measure(1000, batched=False)
    for count in (1000, 1000, 10_000, 1000, 1000):  # on both sides, as the machine's speed drifts
        measure(count, batched=True)


if __name__ == "__main__":
    main()
