"""Records what a release writes, on both databases and as an export, with what it then answers.

Run it on a checkout of that release, and never change the result:
`PYTHONPATH=CHECKOUT/app python tests/releases/record.py tests/releases/COMMIT`
It uses the public interface alone. `MENDED` and webhooks need a1f1318 or later.
"""

import gzip
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient

from loadmix.api.app import create_app
from loadmix.settings import Settings

FIRST, DAYS, SLOTS = date(2021, 3, 10), 24, 4  # the clocks change on the 28th
OPEN = FIRST + timedelta(DAYS - 1)
NOON = datetime(2021, 4, 2, 10, tzinfo=UTC).timestamp()
LATER = NOON + 6.5 * 3600  # once the open round's first slot has ended
SERIES = {
    "auto": {"challengers": ["mlpol", "ridge"], "builtin_experts": ["yesterday"]},
    "mlpol": {"rule": "mlpol", "lower_bound": 0.0},
    "revised": {"rule": "ewa:eta=1e-7"},
    "sites": {"rule": "boa", "sites": ["north", "east"]},
}
READS = ["", "/observations", "/writes", "/forecasts/latest/versions", "/forecasts/latest"]
READS += ["/forecasts/2021-03-27", f"/experts/b/forecasts/{OPEN}"]

MENDED = {
    "mended": {"challengers": ["boa"], "builtin_experts": ["last_week"], "auto_issue": True},
    "sums": {"rule": "mlpol", "sites": ["north", "east"], "sums": {"total": ["north", "east"]}},
}
MENDED_READS = ["/exclusions", "/forecasts/latest/intraday", "/forecasts/2021-04-20/versions"]
MENDED_READS += ["/experts?retired=true"]
RETRIED = {"idempotency-key": "the last noon call"}


def lists(name, day):
    """The observations, then each expert's forecasts."""
    random = np.random.default_rng(day)
    load = 5000 + 800 * np.sin(np.arange(SLOTS)) + random.normal(0, 60, SLOTS)
    rows = [load, *(load + random.normal(30 * j, 80 + 20 * j, SLOTS) for j in range(3))]
    if name in ("sites", "sums"):
        return [
            {"north": row.round(1).tolist(), "east": (row / 2).round(1).tolist()} for row in rows
        ]
    return [row.round(1).tolist() for row in rows]


def noon_body(name, day):
    experts = dict(zip("abc", lists(name, day)[1:], strict=True))
    extras = {"confidence": {"b": 0.8}, "covariates": {"temperature": [3, 4, 5, None]}}
    if name == "mended":
        band = {"0.1": -150, "0.9": 150}
        sent = {level: [value + by for value in experts["a"]] for level, by in band.items()}
        extras["expert_quantiles"] = {"a": sent}
    return {"date": str(FIRST + timedelta(day)), "experts": experts} | extras


def send(client, name, method, path, body=None, headers=None):
    url = f"/v1/series/{name}{path}"
    client.request(method, url, json=body, headers=headers).raise_for_status()


def fill(client, name, clock):
    """Three imported rounds, then issued ones. The last is open, with `c` off for its last slot."""

    call = partial(send, client, name)

    call("PUT", "", {"timezone": "Europe/Paris", "resolution": "PT6H"} | (SERIES | MENDED)[name])
    for day in range(DAYS):
        clock[0], body = NOON - (DAYS - 1 - day) * 86_400, noon_body(name, day)
        observed = {"date": body["date"], "values": lists(name, day)[0]}
        if day < 3:
            start = f"{body['date']}T11:00:00Z"
            call("POST", "/history", {"start": start, "experts": body["experts"]})
        else:
            call("POST", "/forecasts", body, RETRIED if day == DAYS - 1 else {})
        if name == "mlpol" and day in (8, 9):  # one is flagged, and one confirmed
            observed |= {"values": [-5.0, *observed["values"][1:]], "confirm": day == 9}
        if day < DAYS - 1:
            clock[0] += 86_000
            call("POST", "/observations", observed)
    call("POST", "/experts/c/deactivate", {"from": f"{OPEN + timedelta(1)}T04:00:00Z"})
    if name == "revised":  # so that no replay gives the pinned state again
        call("POST", "/observations", {"date": "2021-04-01", "values": lists(name, DAYS - 2)[3]})


def mend(client, name, clock):
    """Every act, then the first slot's observation and an intraday update. The pin is held."""
    call, wrong = partial(send, client, name), "2021-04-20"
    call("POST", "/forecasts", noon_body(name, 0) | {"date": wrong})
    call("DELETE", f"/forecasts/{wrong}", {"reason": "a wrong date"})
    for start in ("2021-03-15T11:00:00Z", "2021-03-20T11:00:00Z"):
        call("POST", "/exclusions", {"from": start, "until": start.replace("T11", "T23")})
    call("DELETE", "/exclusions/1")
    call("PATCH", "/experts/b", {"name": "bee"})
    call("PATCH", "/experts/bee", {"name": "b"})
    call("PATCH", "/experts/a", {"name": "alpha"})
    past = {"start": "2021-03-10T11:00:00Z", "experts": {"old": lists(name, 0)[1]}}
    call("POST", "/history", past)
    call("DELETE", "/experts/old")
    for slot, reason in ((2, "a storm"), (3, "a match")):
        values = [7000 + slot if rank == slot else None for rank in range(SLOTS)]
        body = {"values": {"total": values} if name == "sums" else values, "reason": reason}
        call("PUT", f"/forecasts/{OPEN}/override", body)
    clock[0], seen = LATER, lists(name, DAYS - 1)[0]
    first = {site: values[:1] for site, values in seen.items()} if name == "sums" else seen[:1]
    call("POST", "/observations", {"start": f"{OPEN}T10:00:00Z", "values": first})
    call("POST", f"/forecasts/{OPEN}/intraday")


def record(url, folder, receiver):
    clock = [NOON]
    app = create_app(Settings(database_url=url), lambda: clock[0], worker=False)
    with TestClient(app, base_url="http://127.0.0.1", client=("127.0.0.1", 1)) as client:
        hook = {"url": receiver, "series": ["sums"]}  # with no worker, its messages stay queued
        client.post("/v1/webhooks", json=hook).raise_for_status()
        for name in SERIES | MENDED:
            fill(client, name, clock)
        for name in MENDED:
            clock[0] = NOON
            mend(client, name, clock)
        paths = [f"/v1/series/{name}{path}" for name in SERIES | MENDED for path in READS]
        paths += [f"/v1/series/{name}{path}" for name in MENDED for path in MENDED_READS]
        answers = {p: client.get(p).raise_for_status().json() for p in [*paths, "/v1/webhooks"]}
    for name in SERIES | MENDED:
        export = [sys.executable, "-m", "loadmix", "export", name, "-o", folder / f"{name}.zip"]
        subprocess.run(export, env=os.environ | {"LOADMIX_DATABASE_URL": url}, check=True)
    return answers


def main(folder):
    def keep(name, text):
        (folder / f"{name}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    with tempfile.TemporaryDirectory() as scratch, socket.create_server(("127.0.0.1", 0)) as port:
        receiver = f"http://127.0.0.1:{port.getsockname()[1]}/"
        subprocess.run(["createdb", "loadmix_release"], check=True)
        try:
            on_postgresql = record("postgresql:///loadmix_release", Path(scratch), receiver)
            command = ["pg_dump", "--inserts", "--no-owner", "--no-acl", "loadmix_release"]
            dump = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        finally:
            subprocess.run(["dropdb", "loadmix_release"], check=True)
        # So that it can be restored in any schema.
        dump = re.sub(r"^(--|\\|SET |SELECT pg_catalog.set_config).*\n", "", dump, flags=re.M)
        keep("postgresql.sql", dump.replace("public.", ""))
        answers = record(f"sqlite:///{scratch}/release.db", folder, receiver)
        with closing(sqlite3.connect(f"{scratch}/release.db")) as connection:
            keep("sqlite.sql", "\n".join(connection.iterdump()))
    assert answers == on_postgresql
    keep("answers.json", json.dumps(answers))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
