"""Batches beside each other, and beside single calls."""

from concurrent.futures import ThreadPoolExecutor

from loadmix.store import database
from tests.operation.processes import Service, wait_until
from tests.operation.routes import DATE, FLAT
from tests.operation.test_queueing import locked
from tests.support.databases import empty_database
from tests.support.service import Series, in_process, ok


def send(client, names, expert="gam"):
    bodies = {name: {"date": DATE, "experts": {expert: FLAT}} for name in names}
    outcomes = ok(client.post("/v1/batch/forecasts", json={"series": bodies}))["series"]
    return [outcomes[name]["body"]["version"] for name in sorted(names)]


def test_overlapping_batches_on_two_replicas_all_get_through(url, tmp_path):
    names = [f"s{rank:02}" for rank in range(25)]
    with (
        Service(tmp_path, url) as one,
        Service(tmp_path, url) as two,
        ThreadPoolExecutor(4) as pool,
    ):
        for name in names:
            Series(one.client, name).configure(rule="uniform")
        clients, orders = [one.client, two.client] * 2, [names, names[::-1], names[::-1], names]
        versions = zip(*pool.map(send, clients, orders, "abcd"), strict=True)
        assert [sorted(own) for own in versions] == [[1, 2, 3, 4]] * len(names)


def test_a_batch_holds_no_series_while_it_waits_for_a_locked_one(tmp_path):
    with (
        empty_database("postgresql", tmp_path) as url,
        Service(tmp_path, url) as service,
        ThreadPoolExecutor(1) as pool,
    ):
        client, names = service.client, ["a", "slow", "z"]
        fleet = [Series(client, name).configure(rule="uniform") for name in names]
        with locked(url, "slow") as waiting:
            call = pool.submit(send, client, names)
            wait_until(waiting)
            for other in fleet[::2]:
                body = {"date": DATE, "experts": {"more": FLAT}}
                assert ok(other.post("/forecasts", body))["version"] == 2
            assert not call.done()
        assert call.result() == [1, 1, 1]


def test_series_that_stay_locked_get_503_after_one_wait(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(database, "_SESSION", "SET lock_timeout = '100ms'")
    with empty_database("postgresql", tmp_path) as url, in_process(url) as client:
        names = [Series(client, n).configure(rule="uniform").name for n in ("s1", "s2", "z")]
        body = {"series": {name: {"date": DATE, "experts": {"gam": FLAT}} for name in names}}
        with locked(url, "s_"):
            outcomes = ok(client.post("/v1/batch/forecasts", json=body))["series"]
        assert [each["status"] for each in outcomes.values()] == [503, 503, 200]
        assert caplog.messages.count("database_unavailable") == 1
        assert send(client, names) == [1, 1, 1]
