"""Two servers on one database receive the same and conflicting calls at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from loadmix.domain.calendar import utc_stamp
from tests.operation.processes import Service, run
from tests.support.databases import empty_database
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, noon_body, nulls, numbers, observation_body, ok

PANEL = make_panel(days=9)
DAYS = list(PANEL.days(PARIS))
SETTINGS = {"timezone": "Europe/Paris", "rule": "mlpol", "challengers": ["uniform"]}


class Pair:
    def __init__(self, folder, url, *services):
        self.folder, self.url, self.services = folder, url, services

    def series(self, name):
        return Series(self.services[0].client, name)

    def at_once(self, name, calls):
        """Each call is (method, path, body); they go to the two servers in turn."""
        gate = threading.Barrier(len(calls))

        def send(rank):
            method, path, body = calls[rank]
            gate.wait()
            return self.services[rank % 2].client.request(
                method, f"/v1/series/{name}{path}", json=body
            )

        with ThreadPoolExecutor(len(calls)) as pool:
            return list(pool.map(send, range(len(calls))))

    def check(self, *names):
        verified = run(self.folder, self.url, "verify", *names)
        assert verified.code == 0, verified.output + verified.errors
        for service in self.services:  # a deadlock would be logged as an error
            assert [line for line in service.log() if line["level"] != "info"] == []


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def pair(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with empty_database(request.param, folder) as url:
        first, second = Service(folder, url), Service(folder, url)  # both migrate at once
        with first, second:
            yield Pair(folder, url, first, second)


def test_the_same_calls_at_once_are_applied_once(pair):
    created = pair.at_once("same", [("PUT", "", SETTINGS)] * 4)
    assert sorted(each.status_code for each in created) == [200, 200, 200, 201]
    for day, expected in zip(DAYS, play(PANEL, "mlpol"), strict=True):
        forecasts = [*map(ok, pair.at_once("same", [("POST", "/forecasts", noon_body(day))] * 4))]
        assert forecasts == [forecasts[0]] * 4 and forecasts[0]["version"] == 1
        np.testing.assert_allclose(numbers(forecasts[0]["values"]), expected.values, rtol=1e-9)
        receipts = pair.at_once("same", [("POST", "/observations", observation_body(day))] * 4)
        assert sorted(ok(each)["new"] for each in receipts) == [0, 0, 0, day.round.size]
    actions = [write["action"] for write in pair.series("same").read("/writes")["writes"]]
    assert (actions.count("issue"), actions.count("observe")) == (len(DAYS), len(DAYS))
    pair.check("same")


def test_conflicting_submissions_each_get_a_version_with_no_gap(pair):
    series = pair.series("versions").configure(**SETTINGS)
    for day in DAYS[:3]:
        series.issue(day)
        curves = [nulls(day.forecasts[:, 0] + shift) for shift in range(1, 7)]
        path = f"/experts/e0/forecasts/{day.round.date}"
        calls = [("PUT", path, {"values": curve}) for curve in curves]
        period = {"from": utc_stamp(day.round.start), "until": utc_stamp(day.round.end)}
        calls.append(("POST", "/experts/e1/deactivate", period))
        *receipts, change = map(ok, pair.at_once("versions", calls))
        given = [each["version"] for each in (*receipts, *change["forecasts"])]
        assert sorted(given) == list(range(2, 9))
        stored = series.read(f"/forecasts/{day.round.date}/versions")["versions"]
        assert [each["version"] for each in stored] == list(range(1, 9))
        assert [stored[version - 1]["experts"]["e0"] for version in given[:6]] == curves
        series.observe(day)
    pair.check("versions")


def test_conflicting_observations_and_settings_leave_one_whole_winner(pair):
    series = pair.series("revised").configure(**SETTINGS)
    for turn, day in enumerate(DAYS[:4]):
        series.issue(day)
        bodies = [observation_body(day._replace(observed=day.observed + k)) for k in range(4)]
        calls = [("POST", "/observations", body) for body in bodies]
        calls.append(("PUT", "", SETTINGS | {"challengers": ["uniform"] * (turn % 2)}))
        calls.append(("POST", "/forecasts", noon_body(DAYS[turn + 1])))
        receipts = [*map(ok, pair.at_once("revised", calls))][:4]
        assert sorted((r["new"], r["revised"]) for r in receipts) == [(0, 48)] * 3 + [(48, 0)]
        kept = series.read("/observations", **{"from": str(day.round.date)})["values"]
        assert kept in [body["values"] for body in bodies]
    pair.check("revised")


def test_creating_and_deleting_one_series_at_once_is_as_if_in_some_order(pair):
    create, delete = ("PUT", "", SETTINGS), ("DELETE", "", None)
    calls = [create, delete, delete, create, ("POST", "/forecasts", noon_body(DAYS[0])), create]
    allowed = {"PUT": (200, 201), "DELETE": (204, 404), "POST": (200, 404)}
    answers = [each for _ in range(20) for each in pair.at_once("churn", calls)]
    assert [a.text for a in answers if a.status_code not in allowed[a.request.method]] == []
    statuses = [each.status_code for each in answers]
    exists = pair.series("churn").get().status_code == 200
    assert statuses.count(201) - statuses.count(204) == exists
    writes = reversed(pair.series("churn").read("/writes", limit=1000)["writes"])
    lives = [write["action"] for write in writes if write["action"] in ("create", "delete")]
    assert lives == ["create", "delete"] * statuses.count(204) + ["create"] * exists
    pair.check(*["churn"] * exists)
