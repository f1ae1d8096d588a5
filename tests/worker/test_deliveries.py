"""Posting to receivers, with the worker's threads running and the clock in the test's hands."""

import base64
import logging
import socket
import time
from email.utils import formatdate

import pytest
from sqlalchemy import text
from standardwebhooks import Webhook, WebhookVerificationError

from loadmix.engine.state_versions import flags_version
from loadmix.service.webhooks.outbox import LEASE
from loadmix.worker.deliveries import AT_ONCE
from loadmix.worker.posting import trusted_authorities
from loadmix.worker.threads import STOP_WITHIN
from tests.operation.facts import direct
from tests.operation.processes import wait_until
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel
from tests.support.programs import installed, output_of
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


def test_a_failed_delivery_waits_longer_each_time_and_across_a_restart(
    url, clock, receiver, monkeypatch
):
    monkeypatch.setattr("random.uniform", max)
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


@pytest.mark.parametrize(
    ("status", "header", "wait"),
    [
        (429, "30", 30),
        (503, formatdate(time.time() + 10**6, usegmt=True), 3600),
        (500, "9" * 400, 3600),
        *[(status, "soon", 0.4) for status in (429, 502, 504)],
    ],
    ids=lambda value: str(value)[:4],
)
def test_a_receiver_that_asks_for_a_rest_is_sent_nothing_meanwhile(
    client, clock, series, receiver, status, header, wait
):
    receiver.status, receiver.retry_after = status, header
    add(client, receiver.url)
    series.issue(DAYS[0])
    listed(client, failures=1)
    receiver.status = 204
    series.issue(DAYS[1])
    clock.now += wait
    time.sleep(4 * LOOK)
    assert len(receiver.posts) == 1
    clock.now += 1
    listed(client, delivered=2, failures=1)


def test_a_receiver_that_is_gone_is_sent_nothing_until_it_is_registered_again(
    client, clock, series, receiver
):
    receiver.status, made = 410, add(client, receiver.url)
    series.issue(DAYS[0])
    found = listed(client, abandoned=1, pending=0)
    assert found["disabled_at"] and "registered again" in found["last_error"]
    series.issue(DAYS[1])
    assert listed(client)["pending"] == 0 and scrape(client)["webhook_disabled", "1"] == 1
    receiver.status, again = 204, add(client, receiver.url)
    assert (again["id"], again["secret"], again["disabled_at"]) == (1, made["secret"], None)
    series.issue(DAYS[1]._replace(forecasts=DAYS[1].forecasts + 1))
    listed(client, delivered=1)
    assert len(receiver.posts) == 2


def test_after_a_rotation_every_secret_of_the_last_day_verifies(client, clock, series, receiver):
    secrets = [add(client, receiver.url)["secret"]]
    secrets += [ok(client.post("/v1/webhooks/1/rotate"))["secret"] for _ in range(2)]
    series.issue(DAYS[0])
    assert listed(client, delivered=1)["old_secret_until"] and len(set(secrets)) == 3
    assert not any(secret in client.get("/v1/webhooks").text for secret in secrets)
    clock.now += 24 * 3600
    series.issue(DAYS[1])
    assert listed(client, delivered=2)["old_secret_until"] is None
    during, after = receiver.posts
    for secret in secrets:
        Webhook(secret).verify(during.body, during.headers)
    Webhook(secrets[-1]).verify(after.body, after.headers)
    with pytest.raises(WebhookVerificationError):
        Webhook(secrets[0]).verify(after.body, after.headers)


def test_a_private_authority_is_trusted_beside_the_public_ones(tmp_path, monkeypatch, caplog):
    def trusted():
        return set(trusted_authorities().get_ca_certs(binary_form=True))

    monkeypatch.delenv("SSL_CERT_DIR", raising=False)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "private.pem"))
    public = trusted()
    assert len(public) > 50 and "certificates_unreadable" in caplog.messages
    make = "req -x509 -newkey ed25519 -nodes -subj /CN=private -keyout key -out private.pem"
    output_of(installed("openssl"), *make.split(), cwd=tmp_path)
    assert public < trusted()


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
        assert listed(client, 0)["failures"] == 0 and len(silent.posts) == 1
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
