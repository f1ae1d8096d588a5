"""SIGKILL during writes. A twin that never crashes says what the database must hold."""

import random
import threading
import time
from itertools import count

import httpx

from loadmix.rounds import utc_stamp
from loadmix.service.verify import verify
from tests.operation.facts import direct, facts
from tests.operation.processes import Service, run
from tests.support.panels import PARIS, make_panel
from tests.support.service import in_process, noon_body, nulls, observation_body, ok

KILLS = 50
PATH = "/v1/series/load"
SETTINGS = {"timezone": "Europe/Paris", "rule": "mlpol"}


def script():
    """Every kind of write, each of which changes something."""
    yield "PUT", "", SETTINGS
    days = make_panel(days=900).days(PARIS)
    for turn in count():
        past, today = next(days), next(days)
        experts = noon_body(past)["experts"]
        history = {"start": utc_stamp(past.round.start), "observed": nulls(past.observed)}
        yield "POST", "/history", history | {"experts": experts}
        yield "POST", "/forecasts", noon_body(today)
        own = {"values": nulls(today.forecasts[:, 0] + 50)}
        yield "PUT", f"/experts/e1/forecasts/{today.round.date}", own
        period = {"from": utc_stamp(today.round.starts[5]), "until": utc_stamp(today.round.end)}
        yield "POST", "/experts/e2/deactivate", period
        yield "POST", "/observations", observation_body(today)
        yield "POST", "/observations", observation_body(past._replace(observed=past.observed + 9))
        yield "PUT", "", SETTINGS | {"challengers": [] if turn % 2 else ["uniform"]}


class Twin:
    """The calls so far, and the facts after each number of them."""

    def __init__(self, client):
        self.client, self.script, self.calls, self.states = client, script(), [], []

    def call(self, rank):
        while len(self.calls) <= rank:
            self.calls.append(next(self.script))
        return self.calls[rank]

    def state(self, done):
        while len(self.states) <= done:
            if self.states:
                ok(send(self.client, self.call(len(self.states) - 1)))
            self.states.append(facts(self.client.app.state.database, "load"))
        return self.states[done]


def send(client, call):
    method, path, body = call
    return client.request(method, PATH + path, json=body)


def write_until_killed(service, twin, done, chance):
    """Returns how many calls are acknowledged. The kill is timed on the first, for any machine."""
    began = time.monotonic()
    ok(send(service.client, twin.call(done)))
    killer = threading.Timer(chance.uniform(0, time.monotonic() - began), service.kill)
    killer.start()
    try:
        for acknowledged in count(done + 1):
            ok(send(service.client, twin.call(acknowledged)))
    except httpx.TransportError:
        return acknowledged
    finally:
        killer.join()


def test_fifty_kills_lose_no_acknowledged_write_and_leave_none_half_done(url, sqlite_url, tmp_path):
    chance, done = random.Random(5), 0
    with in_process(sqlite_url) as client, direct(url) as caller:
        twin = Twin(client)
        for kill in range(1, KILLS + 1):
            with Service(tmp_path, url) as service:
                done = write_until_killed(service, twin, done, chance)
                assert service.finish() == -9
            # The call in flight is either wholly there or not at all, and is then sent again.
            found = facts(caller.database, "load")
            if found != twin.state(done):
                assert found == twin.state(done + 1), f"after kill {kill}, in call {done}"
            assert verify(caller, "load") == []
    assert len(found["versions"]) > 20
    verified = run(tmp_path, url, "verify")
    assert (verified.code, verified.output) == (0, "load: ok\n")
