"""The database goes away and comes back."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psycopg
import pytest
from sqlalchemy import event, text

from tests.operation.cluster import PASSWORD
from tests.operation.facts import direct
from tests.operation.processes import Service, run, wait_until
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, in_process, noon_body, numbers, ok, refused

PANEL = make_panel(days=4)
DAYS = list(PANEL.days(PARIS))
BOOTSTRAP = "a-long-bootstrap-secret"


def told_to_retry(response, code="database_unavailable"):
    refused(response, 503, code)
    return int(response.headers["retry-after"]) > 0


def waiting_for_a_lock(url):
    with psycopg.connect(url) as connection:
        return connection.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone()


def test_an_outage_is_told_and_the_service_recovers_unaided(cluster, tmp_path):
    url = cluster.url()
    key = run(tmp_path, url, "keys", "create", "duty", "--role", "admin").output.strip()
    with Service(tmp_path, url, LOADMIX_BOOTSTRAP_KEY=BOOTSTRAP) as service:
        client = service.client
        client.headers["authorization"] = f"Bearer {key}"
        series = Series(client).configure()
        forecasts = series.play(DAYS[:3])

        holder = psycopg.connect(url)  # keeps a noon call in its transaction until the crash
        holder.execute("LOCK TABLE versions IN EXCLUSIVE MODE")
        with ThreadPoolExecutor(1) as pool:
            in_flight = pool.submit(series.post, "/forecasts", noon_body(DAYS[3]))
            wait_until(lambda: waiting_for_a_lock(url))
            cluster.crash()
            assert told_to_retry(in_flight.result())
        holder.close()

        assert told_to_retry(series.post("/forecasts", noon_body(DAYS[3])))
        assert told_to_retry(series.get("/forecasts/latest"))
        assert told_to_retry(client.get("/readyz"))
        assert ok(client.get("/healthz")) == {"status": "ok"}
        samples = [line for line in client.get("/metrics").text.splitlines() if line[0] != "#"]
        assert samples == ["loadmix_database_up 0.0"]
        known = client.get("/metrics", headers={"authorization": f"Bearer {BOOTSTRAP}"}).text
        assert "loadmix_database_up 0.0" in known and 'status="503"' in known

        cluster.start()
        assert ok(client.get("/readyz")) == {"status": "ready"}
        assert "loadmix_database_up 1.0" in client.get("/metrics").text
        assert series.read("/forecasts/latest") == forecasts[-1]
        refused(series.get(f"/experts/e0/forecasts/{DAYS[3].round.date}"), 404, "no_submission")
        retried = series.issue(DAYS[3])
        assert retried["version"] == 1
        np.testing.assert_allclose(numbers(retried["values"]), play(PANEL, "mlpol")[3].values)
    assert "database_unavailable" in {line["event"] for line in service.log()}
    assert PASSWORD not in service.output + json.dumps(service.log())
    assert run(tmp_path, url, "verify").code == 0


def test_a_worker_that_starts_during_an_outage_waits_and_the_command_says_why_it_cannot(
    cluster, tmp_path
):
    cluster.crash()
    started = run(tmp_path, cluster.url(), "serve", "--port", 0)
    assert started.code == 1 and "Cannot use the database" in started.errors
    assert PASSWORD not in started.errors and "Traceback" not in started.errors
    with in_process(cluster.url()) as client:
        assert told_to_retry(client.get("/readyz"))
        cluster.start()
        wait_until(lambda: client.get("/readyz").is_success)
        assert Series(client).configure().issue(DAYS[0])["version"] == 1


def takes_writes(client):
    """As /metrics says. /readyz must agree."""
    metrics = scrape(client)
    assert metrics["database_up",] == 1
    assert client.get("/readyz").is_success == bool(metrics["database_writable",])
    return bool(metrics["database_writable",])


@contextmanager
def ready(url):
    with in_process(url) as client:
        wait_until(lambda: client.get("/readyz").is_success)
        yield client, Series(client).configure()


def test_a_server_that_may_only_read_is_an_outage_too(cluster):
    with ready(cluster.url()) as (client, series):
        cluster.crash()
        cluster.start("-c default_transaction_read_only=on")
        assert told_to_retry(client.get("/readyz"), "database_read_only")
        assert not takes_writes(client)
        assert told_to_retry(series.post("/forecasts", noon_body(DAYS[0])))
        assert series.read()["rule"] == "mlpol"


def test_a_user_who_may_not_write_is_an_outage_until_that_is_granted(cluster):
    cluster.execute("CREATE ROLE desk LOGIN", "GRANT ALL ON SCHEMA public TO desk")
    with ready(cluster.url().replace("//loadmix", "//desk")) as (client, series):
        cluster.execute("REVOKE INSERT, UPDATE ON ALL TABLES IN SCHEMA public FROM desk")
        assert told_to_retry(client.get("/readyz"), "database_read_only")
        assert told_to_retry(series.post("/forecasts", noon_body(DAYS[0])))
        cluster.execute("GRANT ALL ON ALL TABLES IN SCHEMA public TO desk")
        assert takes_writes(client) and series.issue(DAYS[0])["version"] == 1


@pytest.mark.parametrize(
    ("pragma", "code"),
    [("query_only = 1", "database_read_only"), ("max_page_count = 1", "database_full")],
)
def test_a_sqlite_file_that_takes_no_write_shows_until_it_does(sqlite_url, pragma, code):
    with ready(sqlite_url) as (client, series):
        engine, body = client.app.state.database.engine, noon_body(DAYS[0])
        body["experts"] = {f"e{n}": np.random.default_rng(n).random(48).tolist() for n in range(99)}
        event.listen(engine, "checkout", limit := lambda link, *_: link.execute(f"PRAGMA {pragma}"))
        assert told_to_retry(series.post("/forecasts", body))
        assert told_to_retry(client.get("/readyz"), code) and not takes_writes(client)
        event.remove(engine, "checkout", limit)
        engine.dispose()
        assert ok(series.post("/forecasts", body))["version"] == 1 and takes_writes(client)


def test_a_full_disk_shows_before_any_write_and_a_writer_at_work_is_no_fault(url, monkeypatch):
    with ready(url) as (client, _), direct(url) as other:
        with other.writing("load"):
            assert takes_writes(client)
        full = "DO $$ BEGIN RAISE disk_full; END $$"
        monkeypatch.setattr("loadmix.store.writable._SPILL", full)
        monkeypatch.setattr("loadmix.store.writable.LEAST_ROOM", 2**60)
        assert told_to_retry(client.get("/readyz"), "database_full") and not takes_writes(client)


def test_lax_defaults_of_the_server_do_not_weaken_the_promises(cluster):
    cluster.crash()
    cluster.start("-c synchronous_commit=off -c default_transaction_isolation=serializable")
    with direct(cluster.url()) as caller, caller.database.write() as connection:
        names = ("synchronous_commit", "transaction_isolation")
        found = [connection.scalar(text(f"SHOW {name}")) for name in names]
    assert found == ["on", "read committed"]


def test_a_sqlite_file_that_another_program_holds_is_an_outage(sqlite_url, monkeypatch):
    monkeypatch.setattr("loadmix.store.database.LOCK_WAIT", 0.05)
    with in_process(sqlite_url) as client, direct(sqlite_url) as other:
        series = Series(client).configure()
        for database in (other.database, client.app.state.database):
            with database.write():
                assert told_to_retry(series.post("/forecasts", noon_body(DAYS[0])))
                assert series.read("/experts")["experts"] == []
        assert series.issue(DAYS[0])["version"] == 1


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_a_replica_stops_being_ready_once_a_newer_release_has_migrated(sqlite_url, method):
    with in_process(sqlite_url) as client:
        wait_until(lambda: client.request(method, "/readyz").is_success)
        with client.app.state.database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        assert client.request(method, "/readyz").status_code == 503
        assert told_to_retry(client.get("/readyz"), "newer_database")
