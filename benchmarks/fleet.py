"""A day's cycle for 1,000 series on PostgreSQL, with two workers. Reads memory from /proc."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
from sqlalchemy import func, insert, select, true

from benchmarks.serving import Bodies, post, scratch_database, server, warmed
from loadmix.service.transaction import Caller
from loadmix.store import tables
from loadmix.store.database import Database
from loadmix.store.schema import migrate

FEW, SERIES, CLIENTS, HISTORY = 100, 1000, 8, 100


def clone(database: Database) -> None:
    """Copy the one warmed series, with its last week of rounds and its newest state."""
    with database.write() as connection:
        model = connection.execute(select(tables.series)).one()._asdict()
        source = model.pop("id")
        connection.execute(
            insert(tables.series), [model | {"name": f"{n}"} for n in range(FEW + SERIES)]
        )
        newest = connection.execute(select(func.max(tables.checkpoints.c.date))).scalar_one()
        for table, days in ((tables.experts, None), (tables.rounds, 7), (tables.checkpoints, 0)):
            columns = [tables.series.c.id if c.name == "series_id" else c for c in table.c]
            rows = select(*columns).select_from(table.join(tables.series, true()))
            rows = rows.where(table.c.series_id == source, tables.series.c.id != source)
            if days is not None:
                rows = rows.where(table.c.date + days >= newest)
            connection.execute(insert(table).from_select(table.c.keys(), rows))


def cycle(client: httpx.Client, names: range, bodies: Bodies) -> tuple[float, float]:
    """Seconds for every noon call, then for every observation call. Any error stops it."""

    def each(route: str, body: bytes) -> float:
        began = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(lambda n: post(client, f"/v1/series/{n}/{route}", body), names))
        return time.perf_counter() - began

    return each("forecasts", bodies.noon), each("observations", bodies.observations)


def resident_megabytes(parent: int) -> float:
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in (parent, *children))
    return sum(int(status.split("VmRSS:")[1].split()[0]) for status in statuses) / 1000


def main() -> None:
    with scratch_database("PostgreSQL") as url:
        with closing(Database(url)) as database:
            migrate(database)
            (today,) = warmed(Caller(database), "model", HISTORY, 1)
            clone(database)
        print("| Series | Noon calls, s | Observation calls, s | Day, s | Server memory, MB |")
        print("|--:|--:|--:|--:|--:|")
        with server(url, "loadmix", "serve", "--workers", "2") as (client, pid):
            for names in (range(FEW), range(FEW, FEW + SERIES)):
                noon, observed = cycle(client, names, today)
                cells = (noon, observed, noon + observed, resident_megabytes(pid))
                print(f"| {len(names)} | {' | '.join(f'{cell:.1f}' for cell in cells)} |")


if __name__ == "__main__":
    main()
