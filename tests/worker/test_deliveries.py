"""Posting to receivers, with the worker's threads running and the clock in the test's hands."""

import base64
import logging
import socket
import time

import pytest
from sqlalchemy import text
from standardwebhooks import Webhook

from loadmix.engine.state_versions import flags_version
from loadmix.service.webhooks.outbox import AT_ONCE, GIVE_UP_AFTER, LEASE, LONGEST_PAUSE
from loadmix.worker.threads import STOP_WITHIN
from tests.operation.facts import direct
from tests.operation.processes import wait_until
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel
from tests.support.receivers import Receiver
from tests.support.service import Series, in_process, ok

DAYS = list(make_panel(days=2).days(PARIS))
LOOK = 0.02


@pytest.fixture(autouse=True)
def quick(monkeypatch, clock):
    monkeypatch.setattr("loadmix.worker.threads.LOOK_EVERY", LOOK)
    clock.now = DAYS[0].round.issue_at


@pytest.fixture
def client(sqlite_url, clock):
    with in_process(sqlite_url, clock, worker=True) as client:
        yield client


def add(client, url):
    return ok(client.post("/v1/webhooks", json={"url": url, "events": ["forecast.issued"]}))


def listed(client, rank=0, **awaited):
    def read():
        return ok(client.get("/v1/webhooks"))["webhooks"][rank]

    wait_until(lambda: awaited.items() <= read().items())
    return read()


def test_a_delivery_is_signed_carries_the_credentials_and_takes_no_proxy(
    client, series, receiver, monkeypatch
):
    with Receiver() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        secret = add(client, receiver.url.replace("//", "//ops:p%40ss@") + "?to=me")["secret"]
        out = Series(client, "Île-de-France").configure().issue(DAYS[0])
        assert listed(client, delivered=1)["pending"] == 0 and proxy.posts == []
    (post,) = receiver.posts
    assert post.path == "/hook?to=me"
    assert post.headers["authorization"] == f"Basic {base64.b64encode(b'ops:p@ss').decode()}"
    event = Webhook(secret).verify(post.body, post.headers)
    assert event["type"] == "forecast.issued" and event["data"].items() <= out.items()


def test_a_failed_delivery_waits_longer_each_time_and_across_a_restart(url, clock, receiver):
    receiver.status = 500
    with in_process(url, clock, worker=True) as client:
        number = str(add(client, receiver.url)["id"])
        Series(client).configure().issue(DAYS[0])
        for failures, pause in enumerate((1, 2, 4), 1):
            listed(client, failures=failures)
            clock.now += pause - 0.5
            time.sleep(5 * LOOK)
            assert len(receiver.posts) == failures
            clock.now += 0.5
        assert listed(client, failures=4)["last_error"] == "The receiver answered 500."
        metrics = scrape(client)
    assert metrics["webhook_failures_total", number] == 4
    assert metrics["webhook_pending", number] == 1
    assert metrics["webhook_waiting_seconds", number] == 7
    receiver.status = 200
    with in_process(url, clock, worker=True) as client:
        time.sleep(5 * LOOK)
        assert len(receiver.posts) == 4
        clock.now += 8
        listed(client, delivered=1, pending=0)
        assert scrape(client)["webhook_waiting_seconds", number] == 0
    assert len({(post.headers["webhook-id"], post.body) for post in receiver.posts}) == 1


def test_a_message_is_given_up_after_three_days_and_that_shows(client, clock, series, receiver):
    receiver.status = 404
    add(client, receiver.url)
    series.issue(DAYS[0])
    listed(client, failures=1)
    clock.now += GIVE_UP_AFTER - 1
    assert listed(client, failures=2)["pending"] == 1
    clock.now += LONGEST_PAUSE
    listed(client, failures=3, abandoned=1, pending=0)
    assert scrape(client)["webhook_abandoned_total", "1"] == 1


def test_each_kind_of_failure_is_named_and_no_credential_is(client, series, receiver, caplog):
    caplog.set_level(logging.INFO)
    with Receiver() as moved, Receiver() as echo, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        moved.status, moved.location, echo.raw = 307, receiver.url, b"POST /?hunter2\r\n\r\n"
        causes = {
            moved.url: "The receiver answered 307. Redirects are not followed.",
            echo.url: "No HTTP answer came (RemoteProtocolError).",
            f"http://127.0.0.1:{deaf.getsockname()[1]}/": "Connection refused.",
            moved.url.replace("http:", "https:"): "TLS failed",
        }
        secrets = [add(client, url.replace("//", "//a:hunter2@") + "?hunter2") for url in causes]
        series.issue(DAYS[0])
        for rank, cause in enumerate(causes.values()):
            assert listed(client, rank, failures=1)["last_error"].startswith(cause)
    logged = str([vars(record) for record in caplog.records])
    assert receiver.posts == [] and "webhook_failed" in logged
    assert "hunter2" not in logged and secrets[0]["secret"] not in logged


def test_a_silent_receiver_holds_up_no_call_and_no_other_receiver(client, series, receiver):
    with Receiver() as silent:
        silent.answering.clear()
        add(client, silent.url), add(client, receiver.url)
        for shift in range(AT_ONCE + 2):
            series.issue(DAYS[0]._replace(forecasts=DAYS[0].forecasts + shift))
        listed(client, 1, delivered=AT_ONCE + 2)
        assert listed(client, 0)["failures"] == 0 and 0 < len(silent.posts) <= AT_ONCE
        silent.answering.set()
        listed(client, 0, delivered=AT_ONCE + 2)


def test_an_attempt_ends_at_its_time_out(client, series, receiver, monkeypatch):
    monkeypatch.setattr("loadmix.service.webhooks.outbox.TIMEOUT", 0.1)
    receiver.answering.clear()
    add(client, receiver.url)
    series.issue(DAYS[0])
    assert listed(client, failures=1)["last_error"] == "No answer within 0.1 s."


def test_a_server_stops_without_its_receiver_and_the_next_sends_again(
    sqlite_url, clock, receiver, monkeypatch
):
    monkeypatch.setattr("loadmix.worker.threads.STOP_WITHIN", STOP_WITHIN / 10)
    receiver.answering.clear()
    with in_process(sqlite_url, clock, worker=True) as client:
        add(client, receiver.url)
        Series(client).configure().issue(DAYS[0])
        wait_until(lambda: receiver.posts)
    receiver.answering.set()
    clock.now += LEASE
    with in_process(sqlite_url, clock, worker=True) as client:
        assert listed(client, delivered=1)["failures"] == 0 and len(receiver.posts) == 2


def test_a_series_from_an_older_release_relearns_with_no_call(sqlite_url):
    with in_process(sqlite_url) as client:
        Series(client).configure().play(DAYS)
        with client.app.state.database.write() as connection:
            connection.execute(text("UPDATE series SET judged_in_format = NULL"))

    def relearned():
        with caller.reading("load") as series:
            return series.summary.judged_in_format == flags_version(series.config)

    with direct(sqlite_url) as caller, in_process(sqlite_url, worker=True):
        wait_until(relearned)
