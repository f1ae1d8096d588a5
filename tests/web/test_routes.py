"""What the pages are served with, and who may read their data."""

import gzip
import re
from datetime import date

import numpy as np
import pytest

from loadmix.service.keys import Role, create_key
from loadmix.service.transaction import Caller
from loadmix.web import assets
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, in_process, nulls, ok, refused

DATA = ("summary", "rounds/2021-03-20", "timeline", "history", "oracles", "scores", "log")


@pytest.fixture
def local(sqlite_url):
    with in_process(sqlite_url) as client:
        yield client


def test_data_needs_a_key_within_its_scope_and_pages_need_none(local):
    for name in ("load", "other"):
        Series(local, name).configure()
    caller = Caller(local.app.state.database)
    scoped = {"Authorization": f"Bearer {create_key(caller, 'r', Role.READER, series=['load'])}"}
    expert = {"Authorization": f"Bearer {create_key(caller, 'e', Role.EXPERT)}"}
    for path in DATA:
        refused(local.get(f"/dashboard/load/{path}"), 401, "unauthorized")
        refused(local.get(f"/dashboard/load/{path}", headers=expert), 403, "forbidden")
        refused(local.get(f"/dashboard/other/{path}", headers=scoped), 403, "forbidden")
        answer = local.get(f"/dashboard/load/{path}", headers=scoped)
        assert (answer.status_code, answer.headers["cache-control"]) == (200, "no-store")
    for path in ("/", "/docs"):
        page = local.get(path)
        policy = page.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert "unsafe" not in policy
        files = re.findall(r'"(static/[^"]+)"', page.text)
        assert {local.get(f"/{file}").status_code for file in files} == {200}


def test_plotly_comes_from_its_package_compressed_and_cacheable(local):
    address, source = f"/static/{assets.stamp()}/plotly.min.js", assets.paths()["plotly.min.js"]
    with local.stream("GET", address) as answer:
        assert gzip.decompress(b"".join(answer.iter_raw())) == source.read_bytes()
    assert "immutable" in answer.headers["cache-control"]
    plain = local.get(address, headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in plain.headers
    assert local.get("/static/older/main.js").headers["cache-control"] == "no-store"
    refused(local.get(f"/static/{assets.stamp()}/assets.py"), 404, "not_found")


def test_a_version_says_who_revised_woke_and_slept(series):
    day = next(make_panel(days=1, asleep=0).days(PARIS))
    first = series.issue(day)
    changes = {"e0": nulls(day.forecasts[:, 0] + 500), "e1": [None] * 48, "new": [5e4] * 48}
    second = series.issue(day, experts=changes)
    path = f"/dashboard/load/rounds/{day.round.date}"
    moves = np.subtract(second["values"], first["values"])
    assert ok(series.client.get(path))["versions"][1]["change"] == {
        "slots": 48,
        "largest": pytest.approx(max(moves, key=abs)),
        "woke": ["new"],
        "slept": ["e1"],
        "revised": ["e0"],
        "relearned": False,
        "by_hand": False,
    }
    older = ok(series.client.get(path, params={"version": 1}))
    assert older["experts"]["e1"] == nulls(day.forecasts[:, 1])
    refused(series.client.get(path, params={"version": 3}), 404, "unknown_version")
    refused(series.client.get(path, params={"site": "north"}), 404, "unknown_site")


def test_the_usual_error_is_the_median_week_and_a_newcomer_comes_last(local):
    series, days = Series(local).configure(), list(make_panel(days=28).days(PARIS))
    days[3].observed[:4] = 0
    series.play(days[:-1])
    series.issue(days[-1], experts={"e0": nulls(days[-1].forecasts[:, 0]), "a": [5e4] * 48})
    series.observe(days[-1])
    periods = [
        {"from": days[k].round.date, "until": days[k + 6].round.date} for k in (0, 7, 14, 21)
    ]
    weeks = [series.read("/scores", oracles=False, **each)["published"]["rmse"] for each in periods]
    summary = ok(local.get("/dashboard/load/summary"))
    assert summary["recent"]["score"]["rmse"] == pytest.approx(weeks[3])
    assert summary["recent"]["usual"] == pytest.approx(np.median(weeks[:3]))
    assert summary["recent"]["usual"] < weeks[0] / 2
    assert summary["experts"] == ["e0", "e1", "e2", "e3", "a"]
    assert summary["latest"] == str(date(2021, 4, 16))


def test_a_round_that_is_not_issued_shows_what_it_holds(local):
    series, day = Series(local).configure(), next(make_panel(days=1).days(PARIS))
    values = nulls(day.forecasts[:, 1])
    ok(series.put(f"/experts/early/forecasts/{day.round.date}", {"values": values}))
    series.observe(day)
    held = ok(local.get(f"/dashboard/load/rounds/{day.round.date}"))
    assert (held["heading"], held["experts"]) == (None, {"early": values})
    assert held["observed"] == nulls(day.observed)
    assert ok(local.get("/dashboard/load/summary"))["round"] is None


def test_a_series_too_large_for_a_yardstick_still_has_its_answers(local, monkeypatch):
    Series(local).configure().play(make_panel(days=9).days(PARIS))
    monkeypatch.setattr("loadmix.service.reports.record.MOST_VALUES_IN_IMPORT", 7 * 48 * 4)
    recent = ok(local.get("/dashboard/load/summary"))["recent"]
    assert (recent["score"]["slots"], recent["usual"]) == (7 * 48 - 2, None)
    refused(local.get("/dashboard/load/history"), 422, "period_too_long")
