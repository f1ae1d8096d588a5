from datetime import datetime

from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, codes, ok, refused

DAYS = list(make_panel(days=4).days(PARIS))


def test_a_series_is_created_with_defaults_then_changed(client):
    series = Series(client)
    created = series.put("", {"timezone": "Europe/Paris"})
    assert created.status_code == 201
    defaults = {"resolution": "PT30M", "issue_time": "12:00", "unit": "MW", "rule": "auto"}
    assert defaults.items() <= created.json().items()
    changed = series.put(
        "", series.read() | {"resolution": "PT60M", "challengers": ["ewa", "auto"]}
    )
    assert changed.status_code == 200
    assert (series.read()["resolution"], series.read()["challengers"]) == ("PT1H", ["ewa"])


def test_a_setting_that_falls_back_to_its_default_is_named(series):
    answer = ok(series.put("", {"timezone": "Europe/Paris"}))
    assert codes(answer) == ["setting_reset"] and "'mlpol'" in answer["warnings"][0]["detail"]


def test_series_are_listed_in_pages(client):
    for name in "cab":
        Series(client, name).configure()
    page = ok(client.get("/v1/series", params={"offset": 1, "limit": 1}))
    assert ([each["name"] for each in page["series"]], page["total"]) == (["b"], 3)


def test_deleting_a_series_leaves_only_the_record_of_its_writes(series):
    series.play(DAYS[:2])
    assert series.client.delete(series.path).status_code == 204
    refused(series.get(), 404, "unknown_series")
    assert series.read("/writes")["writes"][0]["action"] == "delete"
    series.configure()
    assert series.read("/experts")["experts"] == series.read("/observations")["values"] == []
    assert series.issue(DAYS[2])["learned_until"] is None


def test_status_tells_not_due_yet_from_missed(client, clock):
    def status(time):
        clock.now = datetime.fromisoformat(f"2021-03-{time}+01:00").timestamp()
        found = ok(client.get("/v1/status"))["series"][0]
        assert found == series.read("/status")
        return found["forecast"], found["overdue"], found["observations_stale"]

    clock.now = DAYS[0].round.start - 3600
    series = Series(client).configure()
    assert status("20T12:14") == ("not_due", False, False)
    assert status("20T12:15") == ("missed", True, False)
    assert status("21T08:00") == ("not_due", True, False)
    series.issue(DAYS[0])
    series.issue(DAYS[1]._replace(experts=DAYS[1].experts[:3]))
    assert status("21T12:20") == ("issued", False, True)
    series.observe(
        DAYS[0], values=[value + 30 for value in series.read("/forecasts/2021-03-20")["values"]]
    )
    assert status("21T12:20") == ("issued", False, False)
    found = series.read("/status")
    assert (found["missing_experts"], round(found["recent_rmse"], 6)) == (["e3"], 30)
