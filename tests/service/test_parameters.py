"""Query parameters that a route does not know, and `dry_run`."""

import json

import pytest

from tests.operation.facts import facts
from tests.operation.routes import BODIES, DATE, NOON, QUERIES, ROUTES
from tests.support.service import Series, codes, ok, refused

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
WRITES = [route for route in ROUTES if "/v1/" in route and not route.startswith("GET")]


@pytest.fixture
def ours(client, clock):
    clock.now = 1_555_927_200
    series = Series(client, "ours").configure()
    ok(series.post("/forecasts", {"date": DATE, "experts": {"gam": [1] * 48, "other": [2] * 48}}))
    return series


@on_sqlite
def test_an_unknown_parameter_is_warned_of_with_the_nearest_known_one(ours):
    (warning,) = ours.read("/observations", form=DATE)["warnings"]
    assert (warning["code"], warning["names"]) == ("unknown_parameter", ["from"])
    assert "'version'" in ours.read(f"/forecasts/{DATE}", unit="kW")["warnings"][-1]["detail"]
    table = ours.get(f"/forecasts/{DATE}", format="csv", **{"ver\nsiön": 1})
    assert table.text.startswith("time")
    assert json.loads(table.headers["loadmix-warnings"])[0]["names"] == ["version"]
    assert "warnings" not in ours.read("/observations", start=DATE, to=DATE, deliveries=True)
    switched = ours.post("/experts/gam/deactivate?dryrun=true", {"from": NOON})
    assert ok(switched)["warnings"][-1]["names"] == ["dry_run"]
    observed = ours.post("/observations?resaon=x", {"start": NOON, "values": [1]})
    assert "'reason'" in refused(observed, 422, "unknown_parameter")


@on_sqlite
def test_a_dry_run_of_any_write_gives_its_answer_and_stores_nothing(ours, client, caller):
    def stored():
        return facts(caller.database, "ours"), ours.read("/writes"), ok(client.get("/v1/webhooks"))

    def content(response):
        answer = response.json() if response.content else {}
        return response.status_code, answer.keys() if "secret" in answer else answer

    for route in WRITES:
        method, path = route.split()
        path = path.format(series="ours", expert="gam", date=DATE, id=1, covariate="wind")
        body, query, before = BODIES.get(route), QUERIES.get(route, {}), stored()
        sent = {"json": body, "headers": {"Idempotency-Key": route}}
        dry = client.request(method, path, params=query | {"dry_run": True}, **sent)
        assert stored() == before, route
        assert not dry.is_success or dry.headers["loadmix-dry-run"] == "true", route
        assert content(client.request(method, path, params=query, **sent)) == content(dry), route


def test_a_file_can_be_tried_in_a_dry_run(ours, client):
    table = "time,load\n2019-04-21T12:00+02:00,5\n2019-04-21T12:30+02:00,6\n"
    assert ok(client.post(f"{ours.path}/observations?dry_run=true", content=table))["new"] == 2
    assert ours.read("/observations")["values"] == []


@on_sqlite
def test_an_old_meter_file_that_is_sent_again_is_warned_of(ours):
    def send(values):
        return ok(ours.post("/observations", {"start": "2019-04-21T10:00:00Z", "values": values}))

    for values in ([1, 2, 3], [2, 1, 3], [2, 1, 3]):
        assert "observations_reverted" not in codes(send(values))
    warning = next(w for w in send([1, 2, 3])["warnings"] if w["code"] == "observations_reverted")
    assert warning["values"] == 2
