"""Past a limit the answer is 413 or 422, from a server that has little memory to spare."""

import gzip
import json
import socket
import zlib
from contextlib import suppress
from datetime import date, timedelta

import pytest

from loadmix.api.bodies import LARGEST_UPLOAD
from loadmix.api.strict_json import LARGEST_JSON
from loadmix.domain.calendar import Calendar
from tests.operation.processes import Service
from tests.support.databases import empty_database
from tests.support.service import Series, in_process, ok, refused

MIB = 2**20
SPARE_MEMORY = 400 * MIB  # over what the process holds before it starts serving
DATE, NOON, FLAT = "2019-04-22", "2019-04-22T12:00:00+02:00", [1] * 48
JSON = {"content-type": "application/json"}
FORM = {"content-type": "multipart/form-data; boundary=cut"}
PART = b'--cut\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
FIELD = b'--cut\r\nContent-Disposition: form-data; name="missing"\r\n\r\n'


def names(count, stem="n"):
    return [f"{stem}{rank}" for rank in range(count)]


def chunks(size, opening=b""):
    """Sent with no Content-Length."""
    yield opening
    yield from (b" " * MIB for _ in range(size // MIB + 1))


def gigabyte_of_spaces():
    """After a full flush a block stands alone, so one is packed and then repeated."""
    packer = zlib.compressobj(wbits=31)
    first, again = (packer.compress(b" " * MIB) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    return first + again * 1023


def capped(folder, url):
    """A library that prints a backtrace when it runs out of memory would hang instead of ending."""
    return Service(folder, url, spare_memory=SPARE_MEMORY, MALLOC_ARENA_MAX="2", RUST_BACKTRACE="0")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    with empty_database("sqlite", folder) as url, capped(folder, url) as service:
        yield service


@pytest.fixture(scope="module")
def series(service):
    return Series(service.client).configure()


def is_untouched(series):
    return [write["action"] for write in series.read("/writes")["writes"]] == ["create"]


BODIES = {
    "chunked json": (JSON, lambda: chunks(LARGEST_JSON), 413, "16 MiB"),
    "chunked file": ({}, lambda: chunks(LARGEST_UPLOAD), 413, "64 MiB"),
    "chunked form": (FORM, lambda: chunks(LARGEST_UPLOAD, PART), 413, "64 MiB"),
    "json under another type": ({}, lambda: chunks(LARGEST_JSON, b"{"), 413, "16 MiB"),
    "compressed json": (JSON | {"content-encoding": "gzip"}, gigabyte_of_spaces, 413, "16 MiB"),
    "compressed form": (FORM | {"content-encoding": "gzip"}, gigabyte_of_spaces, 413, "64 MiB"),
    "file that is compressed": ({}, gigabyte_of_spaces, 413, "unpacks"),
    "cut gzip": ({"content-encoding": "gzip"}, lambda: gzip.compress(b"{}")[:-4], 422, "whole"),
    "gzip twice": ({"content-encoding": "gzip, gzip"}, lambda: b"{}", 415, "Use gzip"),
    "two files": (FORM, lambda: (PART + b"a\r\n") * 2 + b"--cut--", 422, "files"),
    "many fields": (FORM, lambda: (FIELD + b"a\r\n") * 100_000, 422, "fields"),
    "long field": (FORM, lambda: FIELD + b"a" * 2 * MIB, 422, "size"),
    "form with no end": (FORM, lambda: PART + b"time,observed\n", 422, "file"),
    "deep lists": (JSON, lambda: b'{"a":' + b"[" * 100_000, 422, "nested"),
    "deep objects": (JSON, lambda: b'{"a":' * 50_000, 422, "nested"),
    "deep json file": ({}, lambda: b"[" * 100_000, 422, ""),
    "many lists": (JSON, lambda: b'{"a":[' + b"[]," * MIB, 413, "lists, objects"),
    "many strings": (JSON, lambda: b'{"a":[' + b'"ab",' * MIB, 413, "strings"),
    "many numbers": (JSON, lambda: b'{"a":[' + b"0," * 7 * MIB, 413, "values"),
    "many keys": (JSON, lambda: json.dumps(dict.fromkeys(names(100_000))), 413, "keys"),
    "many rows": ({}, lambda: b"a\n" * 10 * MIB, 413, "rows"),
    "many columns": (
        {},
        lambda: f"time,{','.join(names(6000))}\n{NOON}{',1' * 6000}\n",
        413,
        "columns",
    ),
}


@pytest.mark.parametrize("case", BODIES)
def test_a_body_past_its_limit_is_refused_however_it_travels(series, case):
    headers, content, status, words = BODIES[case]
    answer = series.client.post(f"{series.path}/history", content=content(), headers=headers)
    assert words in refused(answer, status, answer.json()["code"])
    assert is_untouched(series)


def test_a_declared_length_is_refused_before_any_of_the_body_is_sent(service, series):
    head = f"POST {series.path}/history HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**40}"
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        connection.sendall(f"{head}\r\nExpect: 100-continue\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_headers_with_no_end_are_cut_off(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        with suppress(ConnectionError):
            connection.sendall(b"GET /healthz HTTP/1.1\r\nCookie: " + b"a" * MIB)
        assert connection.recv(12) == b"HTTP/1.1 400"


def noon(**fields):
    return "POST", "/forecasts", {"date": DATE, "experts": {"a": FLAT}} | fields


def settings(**fields):
    return "PUT", "", {"timezone": "Europe/Paris"} | fields


def observed(start=NOON, values=FLAT):
    return "POST", "/observations", {"start": start, "values": values}


def grid(count):
    return "|".join(str(rank / 100) for rank in range(1, count + 1))


CONTENTS = {
    "experts": (noon(experts=dict.fromkeys(names(1001), FLAT)), "1000"),
    "covariates": (noon(covariates=dict.fromkeys(names(101), FLAT)), "100"),
    "expert's name": (noon(experts={"a" * 201: FLAT}), "200"),
    "series' name": (("PUT", "a" * 201, {"timezone": "UTC"}), "200"),
    "open removal": (("DELETE", "/observations?from=1970-01-01", None), "until"),
    "magnitude": (observed(values=[-1.1e15]), "1e+15"),
    "list": (observed(values=[0] * 500_001), "500,000"),
    "year 1900": (observed("1900-01-01T00:00:00Z"), "1970"),
    "year 9000": (observed("9000-01-01T00:00:00Z"), "2100"),
    "year 1": (observed("0001-01-01T00:00:00+23:00"), "1970"),
    "past 2100": (observed("2100-12-31T12:00:00+01:00", FLAT * 2), "2100"),
    "rules": (settings(challengers=[f"ewa:eta={rank + 1}" for rank in range(25)]), "24"),
    "rule's text": (settings(rule="ewa:eta=1" + "0" * 2000), "2000"),
    "parameter's list": (settings(rule=f"ewa:eta={grid(33)}"), "32"),
    "grid": (settings(rule=f"fixed_share:eta={grid(17)},alpha={grid(16)}"), "256"),
    "window": (settings(rule="mlpol:window=3661"), "3660"),
    "sites": (settings(sites=names(501)), "500"),
    "quantiles": (settings(quantiles=[rank / 101 for rank in range(1, 101)]), "99"),
    "resolution": (settings(resolution="PT1M"), "PT5M"),
    "lead time": (settings(lead_time="P15D"), "P14D"),
    "delay": (settings(observation_delay="P999999999D"), "P62D"),
}


@pytest.mark.parametrize("case", CONTENTS)
def test_a_content_past_its_limit_is_told_the_limit(series, case):
    (method, path, body), limit = CONTENTS[case]
    answer = series.client.request(method, series.path + path, json=body)
    assert limit in refused(answer, 422, answer.json()["code"])
    assert is_untouched(series)


def test_a_call_at_the_limits_is_served_even_compressed(service):
    series = Series(service.client, "x" * 200).configure()
    experts = {name.ljust(200, "x"): [1e15] * 48 for name in names(1000)}
    packed = gzip.compress(json.dumps({"date": "2100-12-31", "experts": experts}).encode())
    headers = {"content-encoding": "gzip"}
    forecast = ok(service.client.post(f"{series.path}/forecasts", content=packed, headers=headers))
    assert forecast["values"] == pytest.approx([1e15] * 48) and len(forecast["weights"]) == 1000


WIDE = {"timezone": "Europe/Paris", "rule": "mlpol", "resolution": "PT5M", "sites": names(500, "s")}
CURVE = {"s0": [1] * 288}
PRODUCTS = {
    "experts": [noon(experts=dict.fromkeys(names(1000), CURVE))],
    "history": [
        ("POST", "/history", {"start": NOON, "experts": {n: {"s0": [1]} for n in names(1000)}})
    ],
    "covariates": [noon(experts={"a": CURVE}, covariates=dict.fromkeys(names(100), CURVE["s0"]))],
    "quantiles": [("PUT", "", WIDE | {"quantiles": [rank / 100 for rank in range(1, 100)]})],
    "joiners": [
        ("PUT", f"/experts/e{day}/forecasts/2019-04-{day:02}", {"values": CURVE})
        for day in range(1, 15)
    ],
    "days": [observed(values={"s0": [1] * 400_000})],
}


@pytest.mark.parametrize("case", PRODUCTS)
def test_sizes_that_multiply_are_refused_before_they_are_built(sqlite_url, tmp_path, case):
    with capped(tmp_path, sqlite_url) as service:
        series = Series(service.client).configure(**WIDE)
        for method, path, body in PRODUCTS[case]:
            answer = service.client.request(method, series.path + path, json=body)
    assert answer.status_code == 422, answer.text[:300]


def test_the_gap_to_a_far_away_observation_is_not_walked(sqlite_url, monkeypatch):
    visited, at = set(), Calendar.at
    monkeypatch.setattr(Calendar, "at", lambda *given: visited.add(given[1]) or at(*given))
    with in_process(sqlite_url, lambda: 4.2e9) as client:
        series = Series(client).configure()
        for day in (date(2019, 4, 22), date(1970, 1, 1), date(2100, 12, 30)):
            ok(series.post("/forecasts", {"date": str(day), "experts": {"a": FLAT}}))
            ok(series.post("/observations", {"date": str(day), "values": FLAT}))
        after = {"date": str(day + timedelta(days=1)), "experts": {"a": FLAT}}
        assert ok(series.post("/forecasts", after))["learned_until"].startswith("2100-12-31")
        for path in ("/weights", "/weights/history", "/experts", "/status"):
            series.read(path)
    assert len(visited) < 200  # of 47,846 days
