"""Throw-away databases, servers on loopback and generated days, for the HTTP benchmarks."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import httpx
import numpy as np
import psycopg
from sqlalchemy import make_url, text

from loadmix.domain.calendar import Calendar, utc_stamp
from loadmix.domain.panel import Day, Panel
from loadmix.domain.settings import SeriesConfig
from loadmix.service.series.settings import checked, put_series
from loadmix.service.transaction import Caller
from loadmix.service.transfer.demo_data import generate_panel
from loadmix.service.transfer.history import import_panel
from loadmix.store.database import Database

POSTGRESQL = os.environ.get("LOADMIX_TEST_POSTGRESQL", "postgresql:///postgres")
PARIS = Calendar("Europe/Paris")
TODAY = date(2024, 1, 10)


class Bodies(NamedTuple):
    """One day's two requests."""

    noon: bytes
    observations: bytes


@contextmanager
def scratch_database(kind: str) -> Iterator[str]:
    if kind == "SQLite":
        with tempfile.TemporaryDirectory() as folder:
            yield f"sqlite:///{folder}/benchmark.db"
        return
    name = f"loadmix_benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRESQL, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRESQL).set(database=name).render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def server(url: str, *arguments: str) -> Iterator[tuple[httpx.Client, int]]:
    """Runs `python -m ARGUMENTS --port P`. Gives a client once it is ready, and its process id."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", *arguments, "--port", str(port)]
    environment = os.environ | {"LOADMIX_DATABASE_URL": url}
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client,
    ):
        try:
            while not _ready(client):
                if process.poll() is not None:
                    log.seek(0)
                    raise RuntimeError(log.read().decode())
                time.sleep(0.1)
            yield client, process.pid
        finally:
            process.terminate()


def post(client: httpx.Client, path: str, body: bytes) -> float:
    """Seconds until the whole answer has arrived."""
    began = time.perf_counter()
    client.post(path, content=body, headers={"content-type": "application/json"}).raise_for_status()
    return time.perf_counter() - began


def logged_bytes(database: Database) -> float:
    """Of the whole cluster, so nothing else should be writing."""
    with database.read() as connection:
        return float(connection.scalar(text("SELECT pg_current_wal_lsn() - '0/0'")))


def warmed(caller: Caller, name: str, past: int, coming: int) -> list[Bodies]:
    """Create a series of 24 experts with `past` days of history. Returns the days that follow."""
    panel = _panel(TODAY - timedelta(days=past), TODAY + timedelta(days=coming - 1))
    cut = int(panel.times.searchsorted(PARIS.round(TODAY).start))
    config = checked(SeriesConfig(timezone=PARIS.timezone))
    with caller.write() as transaction:
        put_series(transaction, name, config)
        history = Panel(
            panel.times[:cut], panel.observed[:cut], panel.experts, panel.forecasts[:cut]
        )
        import_panel(transaction.series(name), history)
    return [_bodies(day) for day in panel.days(PARIS) if day.round.date >= TODAY]


def _panel(first: date, last: date) -> Panel:
    panel = generate_panel(PARIS, first, last)
    forecasts = panel.forecasts[:, np.arange(24) % len(panel.experts)]
    forecasts = forecasts + np.random.default_rng(0).normal(0, 200, forecasts.shape).round()
    return replace(panel, experts=tuple(f"model_{j:02}" for j in range(24)), forecasts=forecasts)


def _bodies(day: Day) -> Bodies:
    experts = dict(zip(day.experts, day.forecasts.T.tolist(), strict=True))
    noon = json.dumps({"date": str(day.round.date), "experts": experts}).replace("NaN", "null")
    observed = json.dumps({"start": utc_stamp(day.round.start), "values": day.observed.tolist()})
    return Bodies(noon.encode(), observed.encode())


def _ready(client: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return client.get("/readyz").is_success
    return False
