"""The noon call on PostgreSQL, beside each load that could hold it up. Exits with 1 on a miss.

The server has one worker and 1,024 open files. A scheduler issues and observes one day after
another for as long as each load lasts. It needs Linux.
"""

import json
import resource
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks.serving import PARIS, TODAY, Bodies, scratch_database, server, warmed
from loadmix.domain.calendar import utc_stamp
from loadmix.service.transaction import Caller
from loadmix.service.webhooks.outbox import TIMEOUT
from loadmix.store.database import Database
from loadmix.store.schema import migrate

SLOWEST_P99, MOST_MEGABYTES = 1.0, 1500
DECADE, DAYS, PAUSE = 3653, 400, 0.1  # days of history; of calls at most; seconds between two
READERS, WEBHOOKS, OPEN_FILES = 24, 70, 1024
LONG_AGO = PARIS.round(TODAY - timedelta(days=DECADE - 5)).start
DROPPED = 0  # in place of a status, when the connection failed


class Load(NamedTuple):
    title: str
    run: Callable[[httpx.Client], list[int]]  # gives the statuses of its own calls
    series: str  # of the scheduler's calls
    in_batches: bool = False


def nothing(_: httpx.Client) -> list[int]:
    time.sleep(3)
    return []


def readers(client: httpx.Client) -> list[int]:
    with ThreadPoolExecutor(READERS) as pool:
        paths = ["/v1/series/decade/scores"] * READERS
        return list(pool.map(lambda path: _status(client, "GET", path), paths))


def silent_webhooks(client: httpx.Client) -> list[int]:
    """Until the first attempts have timed out. Each noon call gives each webhook a message."""
    with socket.create_server(("127.0.0.1", 0), backlog=4096) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        bodies = (json.dumps({"url": f"{address}/{rank}"}).encode() for rank in range(WEBHOOKS))
        statuses = [_status(client, "POST", "/v1/webhooks", body) for body in bodies]
        time.sleep(TIMEOUT + 3)
    paths = (f"/v1/webhooks/{rank + 1}" for rank in range(WEBHOOKS))
    return statuses + [_status(client, "DELETE", path) for path in paths]


def revising_batch(client: httpx.Client) -> list[int]:
    body = json.dumps({"start": utc_stamp(LONG_AGO), "values": [50_000]}).encode()
    return [_send(client, "decade", "observations", body, in_batch=True)]


def preview(client: httpx.Client) -> list[int]:
    period = {"start": utc_stamp(LONG_AGO), "until": utc_stamp(LONG_AGO + 86_400)}
    path = f"/dashboard/decade/rounds/{TODAY - timedelta(days=1)}/effect"
    return [_status(client, "POST", path, json.dumps({"kind": "exclude", **period}).encode())]


LOADS = (
    Load("Nothing", nothing, "a"),
    Load(f"{READERS} readers of ten years' scores", readers, "b"),
    Load("A batch that revises the start of ten years", revising_batch, "c", in_batches=True),
    Load("The preview of an old exclusion, on the same series", preview, "decade"),
    Load(f"{WEBHOOKS} webhooks that never answer", silent_webhooks, "d"),
)


def measure(load: Load, client: httpx.Client, pid: int, days: Sequence[Bodies]) -> bool:
    """Prints a row of the table, and says whether it meets the target."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the peak of memory
    seconds: dict[str, list[float]] = {"forecasts": [], "observations": []}
    failed, began = 0, time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(load.run, client)
        for bodies in days:
            for route, body in zip(seconds, bodies, strict=True):
                sent = time.perf_counter()
                failed += _send(client, load.series, route, body, load.in_batches) != 200
                seconds[route].append(time.perf_counter() - sent)
            if running.done():
                break
            time.sleep(PAUSE)
        statuses = Counter(running.result())
    lasted = time.perf_counter() - began
    peak = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    median, p99 = np.percentile(seconds["forecasts"], [50, 99])
    answers = ", ".join(f"{count} × {status}" for status, count in sorted(statuses.items()))
    print(
        f"| {load.title} | {lasted:.0f} | {answers} | {len(seconds['forecasts'])} | {failed} "
        f"| {median * 1000:.0f} | {p99 * 1000:.0f} | {max(seconds['observations']) * 1000:.0f} "
        f"| {peak:.0f} |",
        flush=True,
    )
    sound = all(200 <= status < 300 or status == 503 for status in statuses)
    return sound and not failed and p99 < SLOWEST_P99 and peak < MOST_MEGABYTES


def _send(client: httpx.Client, series: str, route: str, body: bytes, in_batch: bool) -> int:
    if not in_batch:
        return _status(client, "POST", f"/v1/series/{series}/{route}", body)
    batch = b'{"series":{"%b":%b}}' % (series.encode(), body)
    answer = client.post(f"/v1/batch/{route}", content=batch)
    return answer.json()["series"][series]["status"] if answer.is_success else answer.status_code


def _status(client: httpx.Client, method: str, path: str, body: bytes | None = None) -> int:
    """On a connection of its own, which the server must have a socket for."""
    headers = {"content-type": "application/json", "connection": "close"}
    try:
        return client.request(method, path, content=body, headers=headers).status_code
    except httpx.TransportError:
        return DROPPED


def main() -> None:
    with scratch_database("PostgreSQL") as url:
        with closing(Database(url)) as database:
            migrate(database)
            histories = {load.series: 30 for load in LOADS} | {"decade": DECADE}
            days = {
                name: warmed(Caller(database), name, past, DAYS) for name, past in histories.items()
            }
        with server(url, "loadmix", "serve") as (client, pid):
            resource.prlimit(pid, resource.RLIMIT_NOFILE, (OPEN_FILES, OPEN_FILES))
            print(
                "| Beside | For, s | Its answers | Noon calls | Daily calls failed "
                "| Noon median, ms | Noon p99, ms | Slowest observations, ms | Peak memory, MB |"
            )
            print("|---|--:|---|" + "--:|" * 6)
            met = [measure(load, client, pid, days[load.series]) for load in LOADS]
    if not all(met):
        sys.exit(f"Missed: a p99 under {SLOWEST_P99} s, under {MOST_MEGABYTES} MB, and no failure.")


if __name__ == "__main__":
    main()
