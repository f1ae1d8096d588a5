"""SIGKILL during writes. A twin that never crashes says what the database must hold."""

import random
import threading
import time
from itertools import count

import httpx
import pytest

from loadmix.domain.calendar import utc_stamp
from tests.operation.facts import direct, facts
from tests.operation.processes import DEPTH, Service, run
from tests.support.panels import PARIS, make_panel
from tests.support.service import in_process, noon_body, nulls, observation_body
from tests.support.use_cases import verify

KILLS = 25 * DEPTH  # on each database
PATH = "/v1/series/load"
SETTINGS = {"timezone": "Europe/Paris", "rule": "mlpol"}


def script():
    """Every kind of write, each of which changes something."""
    yield "PUT", "", SETTINGS
    days = list(make_panel(days=6).days(PARIS))
    for turn, (past, today) in enumerate(zip(days[::2], days[1::2], strict=True)):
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
    yield "DELETE", "", None


class Twin:
    """The facts after each number of calls."""

    def __init__(self, client):
        self.client, self.calls, self.states = client, list(script()), []

    def call(self, rank):
        """The script starts again when it ends; only the record of writes remembers."""
        return self.calls[rank % len(self.calls)]

    def state(self, done):
        while len(self.states) <= done:
            if self.states:
                send(self.client, self.call(len(self.states) - 1))
            self.states.append(facts(self.client.app.state.database, "load"))
        return self.states[done]


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    with in_process(f"sqlite:///{tmp_path_factory.mktemp('twin')}/twin.db") as client:
        yield Twin(client)


def send(client, call):
    method, path, body = call
    answer = client.request(method, PATH + path, json=body)
    assert answer.is_success or (method, answer.status_code) == ("DELETE", 404), answer.text


def write_until_killed(service, twin, done, chance):
    """Returns how many calls are acknowledged. The kill is timed on the first, for any machine."""
    began = time.monotonic()
    send(service.client, twin.call(done))
    killer = threading.Timer(chance.uniform(0, time.monotonic() - began), service.kill)
    killer.start()
    try:
        for acknowledged in count(done + 1):
            send(service.client, twin.call(acknowledged))
    except httpx.TransportError:
        return acknowledged
    finally:
        killer.join()


def test_kills_lose_no_acknowledged_write_and_leave_none_half_done(url, twin, tmp_path):
    chance, done = random.Random(5), 0
    with direct(url) as caller:
        for kill in range(1, KILLS + 1):
            with Service(tmp_path, url) as service:
                done = write_until_killed(service, twin, done, chance)
                assert service.finish() == -9
            # The call in flight is either wholly there or not at all, and is then sent again.
            found = facts(caller.database, "load")
            if found != twin.state(done):
                assert found == twin.state(done + 1), f"after kill {kill}, in call {done}"
            assert not found["series"] or verify(caller, "load") == []
            if kill % 25 == 0:
                assert run(tmp_path, url, "verify").code == 0
