"""What RFC 9110 asks of any server, on a real one."""

import re
from urllib.parse import urljoin

import pytest

from tests.operation.processes import Service
from tests.operation.routes import DATE, FLAT, NOON, ROUTES, call
from tests.support.databases import empty_database
from tests.support.service import Series, ok, refused

BROWSER = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("http")
    with empty_database("sqlite", folder) as url, Service(folder, url) as service:
        series = Series(service.client, "ours").configure()
        ok(series.post("/forecasts", {"date": DATE, "experts": {"gam": FLAT}}))
        yield service.client


def test_head_gives_the_status_and_headers_of_get_on_every_route(client):
    for route in (each for each in ROUTES if each.startswith("GET ")):
        head, get = (call(client, route.replace("GET", verb), {}) for verb in ("HEAD", "GET"))
        assert (head.status_code, head.content) == (get.status_code, b""), route
        assert head.headers["content-type"] == get.headers["content-type"]
        if "/metrics" not in route:  # which grows with each call
            assert head.headers["content-length"] == get.headers["content-length"], route
    assert 'method="HEAD",route="/v1/key",status="200"' in client.get("/metrics").text
    assert client.head("/v1/series", headers={"via": "1.1 proxy"}).status_code == 403


def test_allow_names_every_method_of_the_address(client):
    for path in {route.split()[1] for route in ROUTES}:
        answer = call(client, f"TRACE {path}", {})
        refused(answer, 405, "method_not_allowed")
        methods = {route.split()[0] for route in ROUTES if route.split()[1] == path}
        allowed = set(answer.headers["allow"].split(", "))
        assert allowed >= (methods | {"HEAD"} if "GET" in methods else methods), path
        if "{expert}" not in path:  # a name may hold a slash, so those addresses overlap
            assert allowed - {"HEAD"} == methods - {"HEAD"}, path


@pytest.mark.parametrize(
    ("accept", "form"),
    [
        ("text/csv", "csv"),
        ("TEXT/CSV; charset=utf-8", "csv"),
        ("text/*", "csv"),
        ("text/csv, */*", "csv"),
        ("application/json;q=0.5, text/csv", "csv"),
        ("application/json;q=0, */*", "csv"),
        ("application/json, text/csv", "json"),
        ("text/csv;q=0", "json"),
        ("text/csv; Q=0.000, text/*", "json"),
        ("text/csv;q=0.2, */*;q=0.3", "json"),
        ("text/csv;q=0, application/xml", "xml"),
        ("image/png", "json"),
        ("", "json"),
        (BROWSER, "json"),
    ],
)
def test_the_form_with_the_most_weight_is_given(client, accept, form):
    answer = client.get("/v1/series/ours/forecasts/latest", headers={"accept": accept})
    assert answer.is_success and re.match(rf"\w+/{form}", answer.headers["content-type"])


@pytest.mark.parametrize(
    "path", ["/docs/", "/v1/series/?limit=1&search=%26", "/v1/series/a%3Ab%3F%C3%A9/"]
)
def test_a_trailing_slash_leads_to_the_route_under_any_proxys_address(client, path):
    answer, public = client.get(path), "https://grid.example/tools/loadmix"
    assert answer.status_code == 307
    meant = re.sub(r"/(\?|$)", r"\1", path)
    assert urljoin(public + path, answer.headers["location"]) == public + meant


def test_a_write_follows_the_redirect_and_no_other_address_gets_one(client):
    body = {"start": NOON, "values": [99]}
    posted = client.post("/v1/series/ours/observations/", json=body, follow_redirects=True)
    assert ok(posted)["new"] == 1
    for path in ("/v1/nothing/", "/v1/series/ours%2F", "/v1/series/ours/observations//"):
        refused(client.delete(path), 404, "not_found")
