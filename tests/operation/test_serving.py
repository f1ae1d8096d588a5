"""Starting and stopping real servers."""

import asyncio
import os
import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest

from loadmix.api.metrics import Traffic
from loadmix.api.tracing import Tracing
from tests.operation.facts import direct
from tests.operation.processes import Command, Service, run, wait_until
from tests.operation.scraping import scrape
from tests.support.service import Series, ok

NOON = {"date": "2019-04-22", "experts": {"gam": [100] * 48}}


def refuses_connections(service):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", service.port)) != 0


@pytest.fixture
def temporary(tmp_path):
    """The folder that a server takes for its temporary files."""
    (folder := tmp_path / "temporary").mkdir()
    return folder


@contextmanager
def paused(process_id):
    os.kill(process_id, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(process_id, signal.SIGCONT)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["term", "ctrl-c"])
def test_a_call_under_way_is_finished_before_the_server_stops(sqlite_url, tmp_path, number):
    with Service(tmp_path, sqlite_url) as service, direct(sqlite_url) as other:
        series, sent = Series(service.client).configure(), []
        trace = {"trace": lambda event, _: sent.append(event)}
        with ThreadPoolExecutor(1) as pool:
            with other.database.write():  # holds the noon call up
                path = f"{series.path}/forecasts"
                call = pool.submit(service.client.post, path, json=NOON, extensions=trace)
                wait_until(lambda: "http11.send_request_body.complete" in sent)
                ok(service.client.get("/healthz"))
                service.signal(number)
                wait_until(lambda: refuses_connections(service))
                assert not call.done()
            assert ok(call.result())["version"] == 1
        assert service.finish() == 0
    assert {line["level"] for line in service.log()} == {"info"}


def test_a_call_that_outlasts_the_wait_is_told_to_retry():
    sent, scope = [], {"type": "http", "method": "POST", "path": "/", "headers": []}

    async def send(message):
        sent.append(message)

    call = Tracing(lambda *_: asyncio.Event().wait(), Traffic())(scope, None, send)
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(call, 0.01))
    assert sent[0]["status"] == 503 and (b"retry-after", b"2") in sent[0]["headers"]


def test_two_workers_count_together_and_stop_together(sqlite_url, tmp_path, temporary):
    def workers():
        return [*map(int, re.findall(r"Started server process \[(\d+)", service.errors))]

    with Service(tmp_path, sqlite_url, "--workers", 2, TMPDIR=str(temporary)) as service:
        wait_until(lambda: service.errors.count("startup complete") == 2)
        for turn, other in enumerate(workers() * 2, start=1):
            with paused(other), service.connect() as client:  # so the one left must answer
                ok(client.get("/v1/key"))
                found = scrape(client)
            assert found["requests_total", "GET", "/v1/key", "200"] == turn
            assert found["request_seconds_count", "GET", "/v1/key"] == turn
        assert len(list(temporary.iterdir())) == 1
        service.signal(signal.SIGTERM)
        assert service.finish() == 0
        assert refuses_connections(service) and list(temporary.iterdir()) == []


@pytest.mark.parametrize("words", ["serve", "serve --workers 2", "demo"])
def test_a_port_in_use_is_named_in_one_line(sqlite_url, tmp_path, temporary, words):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        ended = run(tmp_path, sqlite_url, *words.split(), "--port", port, TMPDIR=str(temporary))
    assert (ended.code, ended.output, list(temporary.iterdir())) == (1, "", [])
    assert re.fullmatch(rf"Error: Port {port} is in use on 127.0.0.1\. .*--port\.\n", ended.errors)


def test_port_zero_takes_a_free_port_and_prints_it(sqlite_url, tmp_path):
    with Command(tmp_path, sqlite_url, "serve", "--port", 0) as command:
        wait_until(lambda: "running on" in command.errors)
        address = re.search(r"http://127\.0\.0\.1:\d+/", command.output)[0]
        assert httpx.get(f"{address}healthz", trust_env=False).is_success


def test_a_client_that_offers_http_2_is_served(sqlite_url, tmp_path):
    offer = {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c", "http2-settings": ""}
    with Service(tmp_path, sqlite_url) as service:
        service.client.headers.update(offer)
        assert ok(Series(service.client).configure().post("/forecasts", NOON))["version"] == 1


@pytest.mark.parametrize(
    ("number", "moment"),
    [(signal.SIGINT, "running on"), (signal.SIGTERM, "running on"), (signal.SIGTERM, "Generating")],
    ids=["ctrl-c", "term", "term-while-filling"],
)
def test_the_demo_removes_its_database_when_stopped(tmp_path, temporary, number, moment):
    untouched = tmp_path / "real.db"
    with Command(
        tmp_path, f"sqlite:///{untouched}", "demo", "--port", 0, TMPDIR=str(temporary)
    ) as demo:
        wait_until(lambda: list(temporary.glob("*/demo.db")))
        wait_until(lambda: moment in demo.output + demo.errors)
        demo.signal(number)
        assert demo.finish() == 0
    assert list(temporary.iterdir()) == [] and not untouched.exists()
    assert "Traceback" not in demo.errors
