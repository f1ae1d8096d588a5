"""The client reaches every route, and sends no call where it should not go."""

import inspect
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

import loadmix
from loadmix.api.app import create_app

NOON = "2019-04-22T12:00:00+02:00"
ARGUMENTS = {"table": b"time,load", "values": [1], "id": 1}


def test_every_route_has_a_method():
    called = set()

    def record(request):
        called.add(f"{request.method} {request.url.path}")
        return httpx.Response(418)

    client = loadmix.Client(transport=httpx.MockTransport(record))
    for name, method in inspect.getmembers(client, inspect.ismethod):
        if name.startswith("_") or name == "close":
            continue
        parameters = inspect.signature(method).parameters.values()
        needed = [p for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        given = {p.name: ARGUMENTS.get(p.name, "any") for p in needed}
        given |= {"series": {"any": {}}} if name.endswith("_many") else {}
        for more in ({}, {p.name: 1 for p in parameters if p.name == "id"}):
            with suppress(loadmix.ProblemError):
                method(**given | more)
    routes = [
        f"{method.upper()} {path}"
        for path, methods in create_app().openapi()["paths"].items()
        for method in methods
    ]
    patterns = {route: re.sub(r"{\w+}", "[^/]+", route) for route in routes}
    assert [r for r in routes if not any(re.fullmatch(patterns[r], call) for call in called)] == []


def test_runs_days_ahead_copies_and_webhooks_go_through_the_client(connect, tmp_path):
    client = connect()
    client.change_settings("load", days_ahead=2, gate_closure="PT1H")
    sent = client.send_run("load", "a", [1] * 96, start=NOON, issued="2019-04-22T06:00Z")
    file = tmp_path / "a_20190422_0900.csv"
    file.write_text("time,forecast\n2019-04-23T12:00+02:00,5\n2019-04-23T12:30+02:00,5\n")
    client.upload_runs("load", "a", file, issued_from_name="a_%Y%m%d_%H%M")
    client.send_covariate_run("load", "wind", [3], start=NOON)
    assert [run.issued.hour for run in client.runs("load", "a")] == [9, 8]
    assert client.dry_run().withdraw_run("load", sent.runs[0].id).changed
    assert client.issue("load", "2019-04-22") == client.forecast("load", record=True)
    frame = client.outlook("load").to_frame()
    assert frame.groupby("day")["forecast"].max().tolist() == [1, 5]
    assert client.forecast_file("load").startswith("time,")
    assert "gate_closure" not in client.copy_series("load", "twin", gate_closure=None)
    hook = client.add_webhook("https://receiver.invalid/", events=["forecast.missed"])
    assert client.rotate_webhook_secret(hook.id, reason="Leaked").secret != hook.secret
    client.delete_webhook(hook.id)
    assert client.webhooks() == [] and client.is_alive() and "loadmix_" in client.metrics()


@pytest.mark.parametrize(
    "fault, again",
    [
        (httpx.ReadTimeout("slow"), 0),
        (httpx.Response(504), 0),
        (httpx.ConnectError("refused"), 1),
        (httpx.Response(503), 1),
    ],
)
def test_an_import_is_uploaded_again_only_if_it_never_began(connect, waits, fault, again):
    table = b"time,observed\n2019-04-22T12:00+02:00,1\n2019-04-22T12:30+02:00,2\n"
    with suppress(loadmix.ProblemError):
        connect(fault).import_history("load", table)
    assert len(waits) == again


def test_a_loopback_call_goes_past_the_proxy(monkeypatch):
    seen = []

    class Listener(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.path)  # a proxy is asked for a whole URL, and a server for a path
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name in ("http_proxy", "HTTP_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{server.server_port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        for host in (
            f"127.0.0.1:{server.server_port}",
            f"localhost:{server.server_port}",
            "far.invalid",
        ):
            with loadmix.Client(f"http://{host}", "secret") as client:
                client.is_alive()
        server.shutdown()
    assert seen == ["/healthz", "/healthz", "http://far.invalid/healthz"]
