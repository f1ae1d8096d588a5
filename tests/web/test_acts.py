"""Acting from the round's page: the effect first, then the act with its reason."""

import csv
import time

import pytest
from playwright.sync_api import expect

from tests.operation.facts import facts
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, ok, refused

DAYS = list(make_panel(days=3, asleep=0).days(PARIS))
ROUND = f"/dashboard/load/rounds/{DAYS[-1].round.date}"


def slots(first, last):
    starts = DAYS[-1].round.starts
    return {"start": PARIS.stamp(starts[first]), "until": PARIS.stamp(starts[last])}


@pytest.fixture
def afternoon(series, clock):
    """Six slots of the last round are observed, and two of them are flagged."""
    series.configure(lower_bound=1).play(DAYS[:-1])
    clock.now = DAYS[-1].round.issue_at
    series.issue(DAYS[-1])
    clock.now = DAYS[-1].round.ends[5] + 1
    series.observe(DAYS[-1], values=[*DAYS[-1].observed[:4], 0, 0])
    return series


def test_an_effect_stores_nothing_and_is_what_the_act_then_does(afternoon):
    client = afternoon.client
    for act in (
        {"kind": "switch_off", "expert": "e0", **slots(10, 20)},
        {"kind": "switch_on", "expert": "e0", **slots(15, 20)},
        {"kind": "override", "start": slots(8, 9)["start"], "values": [61_000, 62_000]},
        {"kind": "lift_override"},
        {"kind": "confirm", **slots(0, 5)},
        {"kind": "exclude", **slots(4, 6)},
        {"kind": "lift_exclusion", "exclusion": 1},
    ):
        act, held = act | {"reason": "Why"}, facts(client.app.state.database, "load")
        effect = ok(client.post(f"{ROUND}/effect", json=act))
        assert facts(client.app.state.database, "load") == held
        assert effect["before"]["round"] != effect["after"]["round"]
        assert client.post(f"{ROUND}/act", json=act).status_code == 204
        assert effect["after"]["round"].items() <= ok(client.get(ROUND)).items()
        assert effect["after"]["rmse"] == afternoon.read("/status")["recent_rmse"]
        assert afternoon.read("/writes")["writes"][0]["reason"] == "Why"
    assert [flag["time"] for flag in ok(client.get(ROUND))["flagged"]] == [slots(5, 6)["start"]]


def test_an_act_needs_a_reason_and_the_version_whose_effect_was_shown(afternoon):
    client, once = afternoon.client, {"Idempotency-Key": "one"}
    act = {"kind": "switch_off", "expert": "e0", "version": 1, **slots(10, 20)}
    refused(client.post(f"{ROUND}/act", json=act | {"reason": " "}), 422, "missing_reason")
    refused(client.post(f"{ROUND}/effect", json={"kind": "exclude"}), 422, "missing_field")
    refused(client.post(f"{ROUND}/effect", json=act | slots(0, 3)), 409, "slots_sealed")
    act["reason"] = "Its feed is down"
    for _ in range(2):
        assert client.post(f"{ROUND}/act", json=act, headers=once).status_code == 204
    refused(client.post(f"{ROUND}/act", json=act | {"expert": "e1"}), 409, "round_changed")
    assert [own["reason"] for own in ok(client.get(ROUND))["versions"]] == [None, act["reason"]]


def test_the_person_on_duty_mends_a_round_in_the_browser(tab, grid):
    def act(title, effect, **fields):
        page.get_by_role("button", name=title).click()
        dialog = page.get_by_role("dialog")
        for label, value in fields.items():
            control = dialog.get_by_label(label)
            control.fill(value) if label == "Value" else control.select_option(value)
        if dialog.locator("select").count():
            dialog.get_by_role("button", name="Show the effect").click()
        expect(dialog).to_contain_text(effect, timeout=60_000)
        writes = series.read("/writes")
        dialog.get_by_role("button", name="Apply", exact=True).click()
        assert series.read("/writes") == writes  # with no reason
        dialog.get_by_label("Reason").fill(f"<b>{title}</b>")
        with page.expect_response("**/summary"):
            page.keyboard.press("Enter")
        write = series.read("/writes")["writes"][0]
        assert (write["key"], write["reason"]) == ("scheduler", f"<b>{title}</b>")
        return series.read(f"/forecasts/{day}")["values"]

    series = Series(grid.client, "duty").configure(rule="uniform", lower_bound=1)
    at = PARIS.round(PARIS.date_of(int(time.time()) + 86_400))
    day, times = str(at.date), [PARIS.stamp(start) for start in at.starts]
    experts = {"a/..": [1000] * at.size, "low": [500] * at.size}
    ok(series.post("/forecasts", {"date": day, "experts": experts}))
    page = tab.holding(grid.address, grid.keys["scheduler"]).open(series="duty").page
    assert "The experts differ by up to 500 MW." in tab.text("#trust")
    assert tab.text("main").count("differ by") == 1

    values = act("Switch an expert", "by up to +250 MW", Expert="low", From=times[4])
    assert values[3:5] == [750, 1000]
    period = {"From": times[6], "Until": times[8], "How": "scale", "Value": "10"}
    assert act("Override slots", "to 1,100 MW at 15:00", **period)[5:9] == [1000, 1100, 1100, 1000]
    expect(page.locator("#forecast .concerns")).to_contain_text("<b>Override slots</b>")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    rows = list(csv.reader(download.value.path().read_text().splitlines()))
    assert (download.value.suggested_filename, float(rows[7][1])) == (f"duty {day} v3.csv", 1100)
    assert act("Lift the override", "Version 4 goes out") == values

    ok(series.post("/observations", {"start": times[0], "values": [800, 0, 0]}))
    tab.refresh()
    act("Confirm flagged", "Observations flagged: from 2 to 1.", Until=times[2])
    expect(page.locator("#forecast .concerns")).to_contain_text("1 observation flagged")
    act("Exclude observations", "Observations flagged: from 1 to 0.")
    (exclusion,) = series.read("/exclusions")["exclusions"]
    assert (exclusion["from"], exclusion["until"]) == (times[2], times[3])
    ok(grid.client.delete(series.path + "/observations", params={"from": day, "until": day}))

    ok(grid.client.delete(f"{series.path}/forecasts/{day}"))
    tab.holding(grid.address, grid.keys["reader"]).open(series="duty", date=day)
    assert tab.text("#forecast h2").endswith("Withdrawn")
    assert "Do not use it." in tab.press("Version 4", "link").text("#forecast")
    assert page.locator(".acts button").all_text_contents() == ["Download CSV"]
    assert grid.client.delete(series.path).is_success
