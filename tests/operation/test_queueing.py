"""Calls that wait for one series leave the others alone."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest

from loadmix.api.problems import Busy
from loadmix.api.queueing import Lane, Lanes
from tests.operation.processes import Service, wait_until
from tests.operation.routes import DATE, FLAT
from tests.operation.scraping import scrape
from tests.support.databases import empty_database
from tests.support.service import Series, in_process, ok, refused

NOON = {"date": DATE, "experts": {"gam": FLAT}}
CROWD = 45  # more than a worker has threads, or connections


@pytest.fixture
def url(tmp_path):
    with empty_database("postgresql", tmp_path) as url:
        yield url


@contextmanager
def locked(url, pattern):
    """Holds series as another replica's long import would. Gives a count of who waits for it."""
    with psycopg.connect(url) as holder:
        holder.execute("SELECT FROM series WHERE name LIKE %s FOR UPDATE", [pattern])
        query = (
            "SELECT count(*) FROM pg_locks WHERE NOT granted AND %s = ANY(pg_blocking_pids(pid))"
        )
        yield lambda: holder.execute(query, [holder.info.backend_pid]).fetchone()[0]


def crowd(pool, client, calls):
    """Sends them all, and returns their futures."""
    sent = []
    trace = {"trace": lambda event, _: sent.append(event)}
    futures = [
        pool.submit(client.request, method, path, json=body, extensions=trace)
        for method, path, body in calls
    ]
    wait_until(lambda: sent.count("http11.send_request_body.complete") == len(calls))
    return futures


@pytest.mark.parametrize(
    "call",
    [("POST", "/forecasts", NOON), ("DELETE", f"/observations?from={DATE}&until={DATE}", None)],
    ids=["with a body", "without"],
)
def test_a_crowd_at_a_locked_series_holds_one_connection_and_delays_no_other(url, tmp_path, call):
    with Service(tmp_path, url) as service, ThreadPoolExecutor(CROWD) as pool:
        client, (method, path, body) = service.client, call
        slow, other = (Series(client, name).configure() for name in ("slow", "other"))
        with locked(url, "slow") as waiting:
            calls = crowd(pool, client, [(method, slow.path + path, body)] * CROWD)
            wait_until(waiting)
            assert ok(other.post("/forecasts", NOON))["version"] == 1
            assert ok(client.get("/readyz")) and scrape(client)["database_up",] == 1
            assert slow.read()["name"] == "slow"
            assert waiting() == 1 and not any(each.done() for each in calls)
        assert {each.result().status_code for each in calls} == {200}


def test_probes_and_reads_are_answered_however_many_series_are_locked(url, tmp_path):
    with Service(tmp_path, url) as service, ThreadPoolExecutor(CROWD) as pool:
        client = service.client
        fleet = [Series(client, f"s{rank}").configure() for rank in range(12)]
        with locked(url, "s%") as waiting:
            calls = crowd(pool, client, [("POST", f"{s.path}/forecasts", NOON) for s in fleet])
            wait_until(lambda: waiting() >= Lanes().noon.places)
            assert ok(client.get("/readyz")) and scrape(client)["database_up",] == 1
            assert waiting() == Lanes().noon.places
        assert {each.result().status_code for each in calls} == {200}


def test_a_slow_upload_holds_nobody_up(sqlite_url, tmp_path):
    body = json.dumps(NOON).encode()
    head = (
        f"POST /v1/series/load/forecasts HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
    )
    with Service(tmp_path, sqlite_url) as service:
        series = Series(service.client).configure()
        with socket.create_connection(("127.0.0.1", service.port)) as slow:
            slow.sendall(f"{head}\r\nExpect: 100-continue\r\n\r\n".encode())
            assert b" 100 " in slow.recv(100)  # the server has begun to read the body
            assert ok(series.post("/forecasts", NOON))["version"] == 1
            slow.sendall(body)
            assert b" 200 " in slow.recv(100)


def test_a_wait_ends_in_503_and_a_refusal_does_not_wait(url, monkeypatch):
    monkeypatch.setattr("loadmix.api.queueing.LOCK_WAIT", 0.05)
    secret = "a-long-bootstrap-secret"
    with in_process(url, bootstrap_key=secret) as client, ThreadPoolExecutor(1) as pool:
        client.headers["authorization"] = f"Bearer {secret}"
        series = Series(client).configure()
        with locked(url, "load") as waiting:
            first = pool.submit(series.post, "/forecasts", NOON)
            wait_until(waiting)
            second = series.post("/forecasts", NOON | {"experts": {"late": FLAT}})
            refused(second, 503, "series_busy")
            assert int(second.headers["retry-after"]) > 0
            refused(series.post("/forecasts", {"date": "soon"}), 422, "invalid_request")
            stranger = client.delete(series.path, headers={"authorization": "Bearer wrong"})
            refused(stranger, 401, "unauthorized")
        assert ok(first.result()) == ok(series.post("/forecasts", NOON))
        assert list(series.read("/forecasts/latest")["weights"]) == ["gam"]


def test_turns_come_in_order_and_a_failure_blocks_no_later_one():
    queue, order = Lane("writes", places=1, wait=60), []

    async def write(rank):
        async with queue.turn("load"):
            await asyncio.sleep(0)
            order.append(rank)
            if rank == 1:
                raise TimeoutError  # the caller's own, which is not the queue's

    async def run():
        tasks = [asyncio.create_task(write(rank)) for rank in range(5)]
        await asyncio.sleep(0)
        tasks[2].cancel()
        ends = await asyncio.gather(*tasks, return_exceptions=True)
        assert type(ends[1]) is TimeoutError
        queue.wait = 0.01
        async with queue.turn("other"):
            with pytest.raises(Busy):
                await write(5)
        await write(6)

    asyncio.run(run())
    assert order == [0, 1, 3, 4, 6]
