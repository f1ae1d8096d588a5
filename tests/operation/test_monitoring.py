"""Metrics and logs."""

import json
import re
from datetime import datetime
from pathlib import Path

import pytest

from loadmix.logs import JsonFormatter
from tests.operation.processes import Service, run
from tests.operation.routes import NOWHERE
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, in_process, ok, refused

DAYS = list(make_panel(days=3).days(PARIS))
AWKWARD = 'a "b" \\n {c="d"} é'


def at(time):
    return datetime.fromisoformat(f"2021-03-{time}+01:00").timestamp()


@pytest.fixture
def client(sqlite_url, clock):
    clock.now = at("20T11:00")
    with in_process(sqlite_url, clock) as client:
        yield client


def test_gauges_follow_a_series_through_a_late_forecast_and_a_missing_expert(client, clock):
    def alerts(time):
        clock.now, names = at(time), ("forecast_overdue", "observations_stale", "experts_missing")
        found = scrape(client)
        return [found[name, AWKWARD] for name in names]

    series = Series(client, AWKWARD).configure()
    assert alerts("20T12:14") == [0, 0, 0]
    assert alerts("20T12:15") == [1, 0, 0]
    forecast = series.issue(DAYS[0])
    assert alerts("21T12:14") == [0, 0, 0]
    series.issue(DAYS[1]._replace(experts=DAYS[1].experts[:3]))
    assert alerts("21T12:15") == [0, 1, 1]
    assert ("recent_rmse", AWKWARD) not in scrape(client)  # unknown is not zero
    series.observe(DAYS[0], values=[value - 30 for value in forecast["values"]])
    assert {key: value for key, value in scrape(client).items() if AWKWARD in key} == {
        ("health", AWKWARD): 1,
        ("concern", "expert_missing", "warn", AWKWARD): 1,
        ("concern", "observations_stale", "warn", AWKWARD): 1,
        ("forecast_issued", AWKWARD): 1,
        ("forecast_overdue", AWKWARD): 0,
        ("forecast_deadline_timestamp_seconds", AWKWARD): at("21T12:15"),
        ("observations_stale", AWKWARD): 0,
        ("observed_until_timestamp_seconds", AWKWARD): at("21T12:00"),
        ("experts_missing", AWKWARD): 1,
        ("expert_missing", "e3", AWKWARD): 1,
        ("forecast_warnings", AWKWARD): 2,
        ("forecast_warning", "expert_missing", AWKWARD): 1,
        ("forecast_warning", "observations_stale", AWKWARD): 1,
        ("recent_rmse", AWKWARD): pytest.approx(30),
    }
    assert [key for key in scrape(client, search="other") if AWKWARD in key] == []


def test_an_observation_with_a_mistyped_year_does_not_silence_the_alert(series, clock):
    clock.now = at("21T12:20")
    ok(series.post("/observations", {"start": "2091-03-21T11:30:00+01:00", "values": [1]}))
    assert series.read("/status")["observations_stale"] is True
    series.observe(DAYS[0])
    assert series.read("/status")["observations_stale"] is False
    clock.now = at("22T12:20")
    assert series.read("/status")["observations_stale"] is True


def test_requests_are_counted_by_route_and_never_by_a_clients_text(client):
    for name in ("a", "b"):
        Series(client, name).configure().get(f"/experts/{name}/forecasts/2021-03-20")
        client.request(f"ODD{name.upper()}", f"/{name}")
    found = scrape(client)
    assert {key[1:]: count for key, count in found.items() if key[0] == "requests_total"} == {
        ("PUT", "/v1/series/{series}", "201"): 2,
        ("GET", "/v1/series/{series}/experts/{expert}/forecasts/{date}", "404"): 2,
        ("other", "other", "404"): 2,
    }
    assert found["request_seconds_count", "PUT", "/v1/series/{series}"] == 2
    assert found["request_seconds_sum", "PUT", "/v1/series/{series}"] > 0


def test_the_manual_names_only_metrics_that_are_served_each_with_its_meaning(series):
    ok(series.client.post("/v1/webhooks", json={"url": NOWHERE}))
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    served = re.findall(r"# HELP (\w+) \w", series.client.get("/metrics").text)
    assert set(re.findall(r"\b(loadmix_[a-z_]+?)(?:_bucket)?\b", manual)) <= set(served)


def test_each_request_logs_one_line_with_its_id_and_key_name_and_no_secret(sqlite_url, tmp_path):
    made = run(tmp_path, sqlite_url, "keys", "create", "duty", "--role", "admin")
    secret, bootstrap = made.output.strip(), "a-long-bootstrap-secret"
    variables = {"LOADMIX_BOOTSTRAP_KEY": bootstrap, "LOADMIX_LOG_LEVEL": "debug"}
    with Service(tmp_path, sqlite_url, **variables) as service:

        def get(path, key, identity):
            headers = {"authorization": f"Bearer {key}", "x-request-id": identity}
            return service.client.get(path, headers=headers).headers["x-request-id"]

        assert get(f"/v1/series?key={secret}", secret, "noon-1") == "noon-1"
        forged = get('/v1/series/a%0A{"level":"error"}', bootstrap, '", "key": "x')
        wrong = get("/v1/key", secret[:-1], "")
        service.client.get("/healthz")  # the line of the call before is then written
    lines = {line["request_id"]: line for line in service.log()}
    found = [lines[each] for each in ("noon-1", forged, wrong)]
    assert [(line["path"], line["status"], line["key"]) for line in found] == [
        ("/v1/series", 200, "duty"),
        ('/v1/series/a\n{"level":"error"}', 422, "bootstrap"),
        ("/v1/key", 401, None),
    ]
    assert not re.search(f"{secret[4:-1]}|{bootstrap}", service.output + service.errors)


def test_a_crash_shows_the_client_an_id_and_the_log_the_cause(client, monkeypatch, caplog):
    monkeypatch.setattr("loadmix.service.series.settings.list_series", lambda *_: {}["private"])
    caplog.handler.setFormatter(JsonFormatter())
    answer = client.get("/v1/series")
    detail, identity = refused(answer, 500, "internal_error"), answer.headers["x-request-id"]
    assert identity in detail and "private" not in detail
    line = json.loads(caplog.text.splitlines()[0])
    assert (line["event"], line["request_id"]) == ("request_failed", identity)
    assert line["exception"].endswith("KeyError: 'private'")
