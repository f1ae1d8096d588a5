"""With no key configured, only local clients are answered."""

import socket

import pytest
from fastapi.testclient import TestClient

from tests.operation.processes import Service, run
from tests.operation.routes import GUARDED, call
from tests.support.service import in_process, ok, refused

FOREIGN = [
    ({"host": "loadmix.example"}, "another host"),
    ({"host": "127.0.0.1.example"}, "another host"),
    ({"host": "localhost.example:8000"}, "another host"),
    ({"host": "[::1"}, "another host"),
    ({"origin": "https://site.example"}, "another site"),
    ({"origin": "http://127.0.0.1:3000"}, "another site"),
    ({"origin": "null"}, "another site"),
    ({"x-forwarded-for": "127.0.0.1"}, "proxy"),
    ({"x-forwarded-proto": "https"}, "proxy"),
    ({"forwarded": "for=127.0.0.1"}, "proxy"),
    ({"x-real-ip": "127.0.0.1"}, "proxy"),
    ({"via": "1.1 proxy"}, "proxy"),
]


@pytest.fixture
def client(sqlite_url):
    with in_process(sqlite_url) as client:
        yield client


def test_proxies_foreign_hosts_and_other_sites_are_refused_on_every_route(client):
    for headers, cause in FOREIGN:
        detail = refused(client.get("/v1/series", headers=headers), 403, "local_only")
        assert cause in detail and "loadmix keys create" in detail
    # The address is only what the application is told: nothing is sent anywhere.
    remote = TestClient(client.app, base_url="http://127.0.0.1", client=("192.0.2.1", 50_000))
    for route in GUARDED:
        assert "another machine" in refused(call(remote, route, {}), 403, "local_only")
        refused(call(client, route, {"origin": "https://site.example"}), 403, "local_only")
    assert ok(client.get("/v1/series"))["total"] == 0


def test_every_spelling_of_this_machine_is_answered_and_so_is_its_own_page(client):
    for peer, host in (
        ("127.0.0.1", "localhost:8000"),
        ("::1", "[::1]:8000"),
        ("::ffff:127.0.0.1", "127.0.0.1"),
    ):
        local = TestClient(client.app, client=(peer, 50_000))
        answer = local.get("/v1/key", headers={"host": host, "origin": f"http://{host}"})
        assert ok(answer)["name"] == "local"


def test_an_older_nginx_is_known_by_its_protocol_and_the_start_says_what_is_not_known(
    sqlite_url, tmp_path
):
    with Service(tmp_path, sqlite_url) as service:
        with socket.create_connection(("127.0.0.1", service.port)) as connection:
            connection.sendall(b"GET /v1/series HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
            assert b"local_only" in connection.makefile("rb").read()
        forwarded = service.client.get("/v1/series", headers={"x-forwarded-for": "127.0.0.1"})
        refused(forwarded, 403, "local_only")
    assert "so is every visitor of a proxy" in service.output


def test_with_a_key_required_nobody_is_answered_until_one_is_made(sqlite_url, tmp_path):
    with Service(tmp_path, sqlite_url, LOADMIX_REQUIRE_KEY="true") as service:
        assert "No key yet: calls get 401" in service.output
        for route in GUARDED:
            refused(call(service.client, route, {}), 401, "unauthorized")
        key = run(tmp_path, sqlite_url, "keys", "create", "duty", "--role", "admin").output.strip()
        answer = service.client.get("/v1/key", headers={"authorization": f"Bearer {key}"})
        assert ok(answer)["name"] == "duty"
    with Service(tmp_path, sqlite_url) as service:
        assert "No key" not in service.output


def test_a_mistyped_requirement_stops_the_server(sqlite_url, tmp_path):
    ended = run(tmp_path, sqlite_url, "serve", "--port", 0, LOADMIX_REQUIRE_KEY="ture")
    assert ended.code == 2 and "LOADMIX_REQUIRE_KEY" in ended.errors


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_the_server_will_not_listen_beyond_loopback_and_says_what_to_do(
    sqlite_url, tmp_path, command
):
    # An address reserved for documentation, which no machine could listen on anyway.
    ended = run(tmp_path, sqlite_url, command, "--host", "192.0.2.1", "--port", 0)
    assert ended.code == 2
    assert "loadmix keys create" in ended.errors and "LOADMIX_BOOTSTRAP_KEY" in ended.errors
