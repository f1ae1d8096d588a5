"""Every route with every role and scope. A route that is not in ROUTES fails the first test."""

import re
from contextlib import contextmanager

import pytest
from fastapi.routing import iter_route_contexts

from loadmix.api.app import create_app
from loadmix.service.keys import Role, create_key
from loadmix.service.transaction import Caller
from tests.operation.facts import facts
from tests.operation.routes import (
    ALL,
    BODIES,
    DATE,
    FLAT,
    GUARDED,
    NOON,
    ONE,
    QUERIES,
    ROUTES,
    call,
)
from tests.support.service import Series, in_process, ok, refused

RIVAL = 31337.5


def bearer(secret):
    return {"authorization": f"Bearer {secret}"}


@contextmanager
def two_series(url, **settings):
    with in_process(url, **settings) as client:
        client.headers.update(bearer(settings.get("bootstrap_key", "unused")))
        for name in ("ours", "theirs"):
            body = {"date": DATE, "experts": {"gam": FLAT, "rival": [RIVAL] * 48}}
            ok(Series(client, name).configure(rule="uniform").post("/forecasts", body))
        del client.headers["authorization"]
        yield client


@pytest.fixture
def client(sqlite_url):
    with two_series(sqlite_url) as client:
        yield client


def new_key(client, role, *series):
    caller, expert = Caller(client.app.state.database), "gam" if role == "expert" else None
    return bearer(create_key(caller, f"{role} key", Role(role), expert, series))


def held(client):
    return [facts(client.app.state.database, name) for name in ("ours", "theirs")]


def test_every_route_of_the_application_is_classified():
    routes = iter_route_contexts(create_app().routes)
    found = {f"{m} {route.path_format}" for route in routes for m in route.methods or ["GET"]}
    assert found == ROUTES.keys()


@pytest.mark.parametrize("scope", [(), ("ours", "unborn")], ids=["unscoped", "scoped"])
@pytest.mark.parametrize("role", sorted(ALL))
def test_a_key_opens_the_routes_of_its_role_within_its_scope_and_no_other(client, role, scope):
    key, before = new_key(client, role, *scope), held(client)
    for route in GUARDED:
        if role not in ROUTES[route]:
            refused(call(client, route, key), 403, "forbidden")
        if scope and "{series}" in route:  # alike, so that the answer does not tell what exists
            refused(call(client, route, key, series="theirs"), 403, "forbidden")
            refused(call(client, route, key, series="absent"), 403, "forbidden")
        if role == "expert" and "{expert}" in route:
            refused(call(client, route, key, expert="rival"), 403, "forbidden")
            refused(call(client, route, key, expert="gam/forecasts/x"), 403, "forbidden")
    assert held(client) == before

    answers = {route: call(client, route, key) for route in GUARDED if role in ROUTES[route]}
    assert {route: each.text for route, each in answers.items() if not each.is_success} == {}
    seen = "".join(each.text for each in answers.values())
    assert ("theirs" in seen) == (not scope)
    assert bool(re.search(f"rival|{RIVAL}", seen)) == (role != "expert")


@pytest.mark.parametrize("bootstrap", [None, "a-long-bootstrap-secret"])
def test_without_a_valid_key_only_public_routes_answer_and_they_hold_no_data(sqlite_url, bootstrap):
    with two_series(sqlite_url, **{"bootstrap_key": bootstrap} if bootstrap else {}) as client:
        secret = bootstrap or new_key(client, "admin")["authorization"].split()[1]
        before = held(client)
        for headers in ({}, bearer(secret[:-1]), {"authorization": f"Basic {secret}"}):
            for route in GUARDED:
                answer = call(client, route, headers)
                refused(answer, 401, "unauthorized")
                assert answer.headers["www-authenticate"] == "Bearer"
        for route in ROUTES.keys() - GUARDED:
            answer = call(client, route, {})
            assert answer.status_code not in (401, 403) and "theirs" not in answer.text
        assert held(client) == before
        assert ok(call(client, "GET /v1/key", bearer(secret)))["role"] == "admin"


def test_an_expert_learns_nothing_of_the_others_and_cannot_speak_for_them(client):
    key, path = new_key(client, "expert"), f"/v1/series/ours/experts/gam/forecasts/{DATE}"
    receipt = ok(client.put(path, json={"values": [7] * 48}, headers=key))
    assert (receipt["version"], receipt["forecast"]) == (2, None)
    shared = {"values": FLAT, "covariates": {"temperature": FLAT}}
    refused(client.put(path, json=shared, headers=key), 403, "forbidden")
    file = f"time,gam,rival\n{NOON},8,9\n2019-04-22T12:30:00+02:00,8,9\n"
    assert ok(client.put(path, content=file, headers=key))["forecast"] is None
    client.headers.update(new_key(client, "reader"))
    newest = Series(client, "ours").read(f"/forecasts/{DATE}/versions")["versions"][-1]
    assert newest["experts"] == {"gam": [8, 8] + [7] * 46, "rival": [RIVAL] * 48}


def test_each_write_is_on_record_under_its_key(client):
    keys = {role: new_key(client, role) for role in ALL}
    client.app.state.clock = lambda: 1_555_927_200
    for route in (*BODIES, *QUERIES, f"DELETE {ONE}"):
        role = next(role for role in ("expert", "scheduler", "admin") if role in ROUTES[route])
        assert call(client, route, keys[role]).is_success
    writes = ok(call(client, f"GET {ONE}/writes", keys["reader"]))["writes"]
    later = [write for write in reversed(writes) if write["key"] != "local"]
    assert {write["at"] for write in later} == {"2019-04-22T10:00:00+00:00"}
    assert [(write["key"].split()[0], write["action"]) for write in later] == [
        ("admin", "add_webhook"),
        *[("admin", "configure")] * 2,
        *[("scheduler", action) for action in ("override", "issue", "exclude")],
        *[(role, action) for role in ("scheduler", "expert") for action in ("submit", "issue")],
        *[("expert", "run"), ("scheduler", "run"), ("scheduler", "issue")],
        *[("scheduler", action) for action in ("deactivate", "issue", "activate", "issue")],
        ("scheduler", "observe"),
        ("admin", "observe"),
        ("admin", "retract"),
        ("admin", "delete"),
    ]
