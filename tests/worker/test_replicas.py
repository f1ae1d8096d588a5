"""Real servers on PostgreSQL, on the real clock."""

import time
from collections import Counter
from datetime import UTC, datetime

import psycopg
import pytest

from tests.operation.cluster import own_cluster
from tests.operation.processes import Service, run, wait_until
from tests.support.databases import empty_database
from tests.support.service import Series, codes, ok

NAMES = [f"s{rank}" for rank in range(12)]


@pytest.fixture
def url(tmp_path):
    with empty_database("postgresql", tmp_path) as url:
        yield url


def prepare(client, receiver, submitting, silent=()):
    """Series whose round has begun. Gives a function that brings their deadline near."""
    events = ["forecast.issued", "forecast.degraded", "forecast.missed"]
    ok(client.post("/v1/webhooks", json={"url": receiver.url, "events": events}))
    noon = datetime.now(UTC).replace(second=0, microsecond=0)
    settings = {"timezone": "UTC", "issue_time": f"{noon:%H:%M}", "auto_issue": True}
    every = [Series(client, name).configure(**settings) for name in (*submitting, *silent)]
    for series in every[: len(submitting)]:
        ok(series.put(f"/experts/gam/forecasts/{noon.date()}", {"values": [100] * 48}))

    def set_deadline(seconds):
        grace = int(time.time() - noon.timestamp()) + seconds
        for series in every:
            series.configure(**settings, grace=f"PT{grace}S")
        return noon.timestamp() + grace

    return set_deadline


def all_delivered(client):
    return ok(client.get("/v1/webhooks"))["webhooks"][0]["pending"] == 0


def check_issued_once(client, names):
    for name in names:
        out = Series(client, name).read("/forecasts/latest")
        assert (out["version"], codes(out)) == (1, ["issued_automatically"])


def test_two_replicas_issue_each_round_once_and_tell_each_event_once(url, tmp_path, receiver):
    with Service(tmp_path, url) as one, Service(tmp_path, url) as other:
        deadline = prepare(one.client, receiver, NAMES[:8], NAMES[8:])(2)
        wait_until(lambda: len(receiver.posts) >= 8 * 2 + 4 and all_delivered(other.client))
        check_issued_once(other.client, NAMES[:8])
    told = Counter((post.event["type"], post.event["data"]["series"]) for post in receiver.posts)
    assert set(told.values()) == {1} and len(told) == 8 * 2 + 4
    assert sorted(each["series"] for each in receiver.events("forecast.missed")) == sorted(
        NAMES[8:]
    )
    times = [datetime.fromisoformat(post.event["timestamp"]) for post in receiver.posts]
    assert min(times).timestamp() >= deadline
    assert [line for line in one.log() + other.log() if line["level"] != "info"] == []


def test_a_replica_killed_while_it_issues_or_delivers_loses_nothing(url, tmp_path, receiver):
    blocked = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'versions'::regclass"
    receiver.answering.clear()
    with psycopg.connect(url) as holder:
        with Service(tmp_path, url) as issuing:
            set_deadline = prepare(issuing.client, receiver, NAMES[:3])
            holder.execute("LOCK TABLE versions IN EXCLUSIVE MODE")
            set_deadline(2)
            wait_until(lambda: holder.execute(blocked).fetchone())
        holder.rollback()
        with Service(tmp_path, url) as delivering:
            wait_until(lambda: receiver.posts)
            with Service(tmp_path, url) as survivor:
                delivering.kill()
                cut_off = list(receiver.posts)
                receiver.answering.set()
                holder.execute("UPDATE webhooks SET paused_until = 0")  # ends the lease
                holder.commit()
                wait_until(lambda: len(receiver.events("forecast.issued")) >= 3)
                wait_until(lambda: all_delivered(survivor.client))
                check_issued_once(survivor.client, NAMES[:3])
    sent = Counter(post.headers["webhook-id"] for post in receiver.posts)
    assert len(sent) == 3 * 2 and sent[cut_off[0].headers["webhook-id"]] > 1
    assert run(tmp_path, url, "verify").code == 0


def test_a_deadline_that_passes_during_an_outage_is_kept_afterwards(tmp_path, receiver):
    with own_cluster() as cluster:
        cluster.start()
        with Service(tmp_path, cluster.url()) as service:
            deadline = prepare(service.client, receiver, NAMES[:1])(3)
            cluster.crash()
            wait_until(lambda: time.time() > deadline + 1)
            cluster.start()
            wait_until(lambda: receiver.events("forecast.issued"))
            check_issued_once(service.client, NAMES[:1])
    errors = Counter((line["event"], line.get("job")) for line in service.log())
    assert errors["database_unavailable", "deadlines"] == 1
    assert "worker_failed" not in service.errors
