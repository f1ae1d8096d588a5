"""The service as tests call it: in this process, or as a real server."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from urllib.parse import quote

import httpx
import numpy as np
from fastapi.testclient import TestClient

from loadmix.api.app import create_app
from loadmix.domain.calendar import utc_stamp
from loadmix.settings import Settings


class Clock:
    """The server's clock: the real one until a test sets `now`."""

    now = None

    def __call__(self):
        return time.time() if self.now is None else self.now


@cache
def _routes():
    """They hold no state, and preparing them again would cost each test a third of a second."""
    return create_app(Settings(database_url="sqlite:///unused.db")).router.routes


@contextmanager
def in_process(url, clock=time.time, worker=False, **settings):
    app = create_app(Settings(database_url=url, **settings), clock, worker)
    app.router.routes[:] = _routes()
    with TestClient(app, base_url="http://127.0.0.1", client=("127.0.0.1", 50_000)) as client:
        yield client


def environment(url=None, **variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith("LOADMIX_")}
    return own | ({"LOADMIX_DATABASE_URL": url} if url else {}) | variables


def run_command(*arguments, url=None, cwd=None, **variables):
    command = [sys.executable, "-m", "loadmix", *map(str, arguments)]
    env = environment(url, **variables)
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=300)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`loadmix serve` on a free loopback port, logging to a file. Use it as a context manager."""

    def __init__(self, url, log, *arguments, command="serve", **variables):
        self.port, self.log = free_port(), log
        self.address = f"http://127.0.0.1:{self.port}"
        self.command = [sys.executable, "-m", "loadmix", command, "--port", str(self.port)]
        self.command += arguments
        self.environment = environment(url, **variables)
        self.client = httpx.Client(base_url=self.address, timeout=120, trust_env=False)

    def start(self, until="/healthz"):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log, start_new_session=True
            )
        return self.wait(until) if until else self

    def wait(self, path):
        deadline = time.monotonic() + 240
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if self.client.get(path).status_code == 200:
                    return self
            time.sleep(0.05)
        self.kill()
        raise AssertionError(f"The server did not start:\n{self.log.read_text()}")

    def kill(self):
        """SIGKILL to the server and its workers."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self.client.close()


def nulls(values):
    return [None if np.isnan(value) else float(value) for value in values]


def numbers(values):
    return np.array(values, dtype=float)


def ok(response):
    assert response.is_success, response.text
    return response.json()


def refused(response, status, code):
    """The problem document's detail, once its status and code are checked."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = response.json()
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
    return problem["detail"]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def noon_body(day):
    experts = {name: nulls(day.forecasts[:, j]) for j, name in enumerate(day.experts)}
    covariates = {name: nulls(values) for name, values in day.covariates.items()}
    return {"date": str(day.round.date), "experts": experts, "covariates": covariates}


def observation_body(day, part=slice(None)):
    return {"start": utc_stamp(day.round.starts[part][0]), "values": nulls(day.observed[part])}


class Series:
    """One series over HTTP. `get`, `post` and `put` give the response; the rest expect success."""

    def __init__(self, client, name="load"):
        self.client, self.name, self.path = client, name, f"/v1/series/{quote(name, safe='')}"

    def get(self, path="", **query):
        return self.client.get(self.path + path, params=query)

    def post(self, path, body):
        return self.client.post(self.path + path, json=body)

    def put(self, path, body):
        return self.client.put(self.path + path, json=body)

    def patch(self, path, body):
        return self.client.patch(self.path + path, json=body)

    def delete(self, path, **query):
        return self.client.delete(self.path + path, params=query)

    def configure(self, **settings):
        ok(self.put("", {"timezone": "Europe/Paris", "rule": "mlpol"} | settings))
        return self

    def read(self, path="", **query):
        return ok(self.get(path, **query))

    def issue(self, day, **changes):
        return ok(self.post("/forecasts", noon_body(day) | changes))

    def observe(self, day, part=slice(None), **changes):
        return ok(self.post("/observations", observation_body(day, part) | changes))

    def play(self, days):
        """Issue and observe each day in turn. Returns the forecasts."""
        return [(self.issue(day), self.observe(day))[0] for day in days]
