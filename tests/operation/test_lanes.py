"""Nothing takes what the noon call needs, and long work is done where nobody waits for it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from fastapi.routing import iter_route_contexts

from loadmix.api import batches, queueing
from loadmix.api.queueing import Lanes
from loadmix.api.routes import reports
from loadmix.domain.calendar import utc_stamp
from loadmix.service import acts
from loadmix.store.database import CONNECTIONS
from loadmix.store.link import Link
from tests.operation.facts import facts
from tests.operation.processes import wait_until
from tests.operation.routes import DATE, FLAT
from tests.operation.test_queueing import NOON, locked
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, codes, noon_body, observation_body, ok, refused
from tests.support.use_cases import create, verify

LONG = make_panel(days=100, asleep=0)
FIRST = next(iter(LONG.days(PARIS)))
COMING = list(make_panel(days=103, asleep=0).days(PARIS))[100:]
on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
on_postgresql = pytest.mark.parametrize("url", ["postgresql"], indirect=True)


@contextmanager
def held_up(monkeypatch, module, name):
    """Calls of a function wait until the block ends. Gives a pool, and the calls that have come."""
    function, arrived, released = getattr(module, name), [], threading.Event()

    def waiting(*arguments, **options):
        arrived.append(arguments)
        released.wait()
        return function(*arguments, **options)

    monkeypatch.setattr(module, name, waiting)
    with ThreadPoolExecutor(8) as pool:
        try:
            yield pool, arrived
        finally:
            released.set()


def batch(client, route, **bodies):
    outcomes = ok(client.post(f"/v1/batch/{route}", json={"series": bodies}))["series"]
    return [each["status"] for each in outcomes.values()]


@on_sqlite
def test_the_lanes_fit_in_the_connections_and_name_real_routes(client):
    assert sum(lane.places for lane in vars(Lanes()).values()) + 3 <= CONNECTIONS
    names = {route.name for route in iter_route_contexts(client.app.routes)}
    assert names >= queueing.NOON | queueing.INPUTS | queueing.IMPORTS


@on_sqlite
def test_long_reads_queue_then_get_503_and_hold_up_nothing_else(client, series, monkeypatch):
    lane = client.app.state.lanes.long_reads
    lane.room = 3
    with held_up(monkeypatch, reports, "score_past") as (pool, running):
        readers = [pool.submit(series.get, "/scores") for _ in range(2)]
        wait_until(lambda: running and lane.calls == 2)
        lane.wait = 0.01
        for path, query in (
            (f"{series.path}/observations", {"from": "2019-01-01"}),
            (f"{series.path}/scores", {"from": DATE, "until": DATE, "worth": True}),
            ("/dashboard/load/history", {}),
        ):
            assert "waiting" in refused(client.get(path, params=query), 503, "server_busy")
        lane.room = 2
        assert "under way" in refused(crowded := series.get("/scores"), 503, "server_busy")
        assert (crowded.headers["retry-after"], crowded.headers["connection"]) == ("2", "close")
        assert ok(series.post("/forecasts", NOON)) == series.read("/forecasts/latest")
        assert series.read("/weights/history", **{"from": DATE, "until": DATE})["rounds"]
        assert len(running) == 1
    assert [each.result().status_code for each in readers] == [200, 200] and lane.calls == 0


@on_postgresql
def test_other_writes_that_fill_their_lanes_leave_the_noon_call_its_own(client, url, series):
    fleet = [Series(client, f"s{rank}").configure(rule="uniform") for rank in range(4)]
    start, lanes = f"{DATE}T12:00:00+02:00", client.app.state.lanes
    calls = {
        "/observations": {"start": start, "values": FLAT},
        "/history": {"start": start, "observed": FLAT},
        "/exclusions": {"from": start, "until": f"{DATE}T13:00:00+02:00"},
    }
    places = lanes.inputs.places + lanes.imports.places + lanes.changes.places
    with ThreadPoolExecutor(12) as pool, locked(url, "s_") as waiting:
        sent = [pool.submit(each.post, *call) for each in fleet for call in calls.items()]
        wait_until(lambda: lanes.inputs.calls + lanes.imports.calls + lanes.changes.calls == 12)
        wait_until(lambda: client.app.state.database.engine.pool.checkedout() >= places)
        assert ok(series.post("/forecasts", NOON))["version"] == 1
        assert 0 < waiting() <= places
    assert {each.result().status_code for each in sent} == {200}


@on_postgresql
def test_a_revision_of_long_ago_holds_up_no_other_series_of_any_batch(
    client, caller, series, monkeypatch
):
    create(caller, "long", LONG, timezone="Europe/Paris", rule="mlpol")
    revision = observation_body(FIRST._replace(observed=FIRST.observed + 1))
    with held_up(monkeypatch, batches, "apply_alone") as (pool, alone):
        slow = pool.submit(batch, client, "observations", long=revision, load=revision)
        wait_until(lambda: alone or slow.done())
        assert [job.series for _, job in alone] == ["long"]
        assert batch(client, "observations", load=observation_body(FIRST)) == [200]
        assert batch(client, "forecasts", load=NOON) == [200]
    assert slow.result() == [200, 200] and verify(caller, "long") == []
    assert Series(client, "long").read("/observations")["values"][:48] == revision["values"]


@on_sqlite
def test_the_daily_calls_and_acts_of_an_old_series_count_as_brief(client, caller, monkeypatch):
    create(caller, "long", LONG, timezone="Europe/Paris", builtin_experts=["yesterday"])
    monkeypatch.setattr("loadmix.service.state.cache.MOST_BYTES", 0)
    monkeypatch.setattr(batches, "apply_alone", None)
    monkeypatch.setattr(acts, "private_copy", None)
    for day in COMING:
        assert batch(client, "forecasts", long=noon_body(day)) == [200]
        assert batch(client, "observations", long=observation_body(day)) == [200]
    act = {
        "kind": "exclude",
        "start": utc_stamp(day.round.start),
        "until": utc_stamp(day.round.end),
    }
    ok(client.post(f"/dashboard/long/rounds/{day.round.date}/effect", json=act))


def test_the_preview_of_an_old_exclusion_holds_no_lock_and_shows_the_same(
    client, caller, monkeypatch
):
    create(caller, "long", LONG, timezone="Europe/Paris", rule="mlpol")
    series, path = Series(client, "long"), f"/dashboard/long/rounds/{COMING[0].round.date}/effect"
    series.issue(COMING[0])
    period = {"start": utc_stamp(FIRST.round.start), "until": utc_stamp(FIRST.round.end)}
    act, stored = {"kind": "exclude", **period}, facts(caller.database, "long")
    with monkeypatch.context() as patch:
        patch.setattr(Link, "keep_brief", lambda _: None)
        in_place = ok(client.post(path, json=act))
    assert in_place["before"]["weights"] != in_place["after"]["weights"]
    with held_up(monkeypatch, acts, "Series") as (pool, on_a_copy):
        preview = pool.submit(client.post, path, json=act)
        wait_until(lambda: on_a_copy or preview.done())
        assert on_a_copy and facts(caller.database, "long") == stored
        assert series.issue(COMING[1])["version"] == 1
    assert ok(preview.result()) == in_place
    assert series.read("/exclusions")["exclusions"] == []


@on_sqlite
def test_scores_are_computed_in_pieces_and_too_long_a_period_is_not_read_whole(
    client, caller, monkeypatch
):
    forecasts = LONG.forecasts.copy()
    forecasts[: 70 * 48, 0] = np.nan  # this expert is not in the first page of rounds
    create(caller, "long", replace(LONG, forecasts=forecasts), timezone="Europe/Paris", rule="ewa")
    series = Series(client, "long")
    whole = series.read("/scores", oracles=False)["experts"]
    errors = (forecasts - LONG.observed[:, None]).T
    assert [each["rmse"] for each in whole.values()] == pytest.approx(
        np.sqrt(np.nanmean(errors**2, axis=1))
    )
    monkeypatch.setattr("loadmix.evaluation.scores._PIECE", 1000)
    monkeypatch.setattr("loadmix.service.reports.scores.MOST_VALUES_FOR_ORACLES", 1000)
    pieced = series.read("/scores")
    assert not pieced["oracles"] and "oracle_left_out" in codes(pieced)
    for name, each in whole.items():
        assert pieced["experts"][name]["regret"] == pytest.approx(each["regret"])
    monkeypatch.setattr("loadmix.service.reports.record.MOST_VALUES_IN_IMPORT", 1000)
    monkeypatch.setattr(Link, "note_rounds_read", lambda *_, **__: pages.append(1))
    pages = []
    refused(series.get("/scores"), 422, "period_too_long")
    assert len(pages) == 1
