"""A shift on duty, on the real clock: the page is never out of date, and acts do as they say."""

import csv
import re
import time
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from loadmix.domain.calendar import Calendar
from tests.support.pages import as_number
from tests.support.service import Series, ok

AHEAD = Calendar.parse("UTC", "PT1H", "12:00", "PT12H")  # each round is the next day, whole
TWO = {"low": [1000] * 24, "high": [1200] * 24}

expect.set_options(timeout=60_000)


def under_way():
    return AHEAD.date_of(int(time.time()))


def on(days):
    """The date of the round that many days after the one under way."""
    return str(under_way() + timedelta(days))


def at(days, hour):
    return AHEAD.stamp(AHEAD.round(under_way() + timedelta(days)).starts[hour])


def named(days):
    """Its delivery day, as pages write it."""
    day = under_way() + timedelta(days + 1)
    return f"{day:%a} {day.day} {day:%b %Y}"


@pytest.fixture
def series(grid):
    settings = {"timezone": "UTC", "resolution": "PT1H", "lead_time": "PT12H", "rule": "uniform"}
    series = Series(grid.client, "shift")
    series.settle = lambda **more: series.configure(**settings | more)
    series.send = lambda days, experts=TWO, **more: ok(
        series.post("/forecasts", {"date": on(days), "experts": experts} | more)
    )
    yield series
    assert grid.client.delete(series.path).is_success


@pytest.fixture
def duty(tab, grid):
    return tab.holding(grid.address, grid.keys["scheduler"])


def preview(page, title, rank=0, **fields):
    page.get_by_role("button", name=title).nth(rank).click()
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        control = dialog.get_by_label(label)
        value = value.replace("+00:00", "Z")
        control.fill(value) if label == "Value" else control.select_option(value)
    if fields:
        dialog.get_by_role("button", name="Show the effect").click()
    expect(dialog.get_by_label("Reason")).to_be_visible()
    return dialog


def apply(tab, reason):
    tab.page.get_by_label("Reason").fill(reason)
    with tab.page.expect_response("**/summary*"):
        tab.page.keyboard.press("Enter")


def test_the_page_is_never_out_of_date_without_saying_so(duty, series):
    series.settle().send(0, {"low": [1000] * 12 + [None] * 12})
    series.send(1)
    page = duty.page
    page.clock.install()
    assert "No expert is awake on 12 slots" in duty.open(search="shift").text("tbody")
    duty.open(series="shift", date=on(0))
    expect(page.locator("#trust.bad")).to_contain_text(f"Go to {named(0)}")
    assert duty.text("#forecast h2").startswith(f"Forecast for {named(0)}")

    series.send(2)
    duty.open(series="shift", date=on(1)).press("Next")
    series.send(1, {"low": [1010] * 24})
    assert duty.press("Previous").text("#forecast h2").endswith("Issued, version 2")

    hanging = []
    page.route("**/summary*", lambda route: hanging.append(route))
    for _ in range(3):
        page.get_by_role("button", name="Next").click()
        page.clock.run_for(3000)
    expect(page.locator("#alert")).to_contain_text("is not answering", timeout=1000)
    for route in hanging:
        route.continue_()
    page.unroute_all()
    expect(page.locator("main.stale")).to_have_count(0)

    duty.open(series="shift", date=on(1))
    series.send(1, {"low": [1020] * 24})
    page.clock.run_for(15_000)
    expect(page.locator("#forecast h2")).to_contain_text("version 3")


def test_a_concern_is_mended_or_acknowledged_and_the_log_tells_who_and_why(duty, series):
    series.settle(rule="mlpol")
    past = {"start": at(-3, 0), "observed": [1000] * 48 + [3000] * 24}
    ok(series.post("/history", past | {"experts": {n: v * 3 for n, v in TWO.items()}}))
    misled = series.send(1)["values"][0]
    bad_day = {"from": at(-1, 0), "until": at(0, 0), "reason": "Meter fault"}
    ok(series.post("/exclusions", bad_day))
    page = duty.open(series="shift").page
    move = re.search(r"it would move by up to (\d+) MW", duty.text("#trust"))[1]
    expect(preview(page, "Issue again")).to_contain_text(f"on 24 slots, by up to −{move} MW")
    apply(duty, "Mended")
    expect(page.locator("#trust")).not_to_contain_text("would move")
    mended = series.read(f"/forecasts/{on(1)}")["values"][0]
    assert misled - mended == pytest.approx(int(move), abs=0.5)

    while series.read("/status")["health"]["level"] != "ok":
        preview(duty.open(series="shift").page, "Acknowledge")
        apply(duty, "Known <b>gap</b>")
    expect(page.locator("#trust.plain")).to_contain_text("Acknowledged by scheduler")
    duty.press("Log", "link")
    cells = "rows => rows.map(row => [...row.cells].slice(1).map(cell => cell.textContent))"
    rows = page.locator("#log tbody tr").evaluate_all(cells)
    assert (rows[0][0], rows[0][1][:13], rows[0][2]) == (
        "scheduler",
        "Acknowledged:",
        "Known <b>gap</b>",
    )
    assert ["scheduler", f"Issued version 2 for {named(1)}.", "Mended"] in rows
    assert ["admin", "Meter fault"] in [[who, why] for who, _, why in rows]
    assert not any("version 1" in what for _, what, _ in rows)


def test_one_act_covers_a_night_and_leaves_a_colleagues_plan_alone(duty, series):
    series.settle().send(1)
    series.send(2)
    plan = {"from": at(5, 0), "until": at(6, 0), "reason": "Their upgrade"}
    ok(series.post("/experts/low/deactivate", plan))
    duty.page.set_viewport_size({"width": 360, "height": 640})
    page = duty.open(series="shift", date=on(1)).page
    night = {"From": at(1, 22), "Until": at(2, 6), "Expert": "low"}
    dialog = preview(page, "Switch an expert", **night)
    expect(dialog).to_contain_text(f"out for {named(1)}. The forecast moves on 2 slots")
    expect(dialog).to_contain_text(f"out for {named(2)}. The forecast moves on 6 slots")
    expect(dialog.get_by_role("button", name="Apply", exact=True)).to_be_in_viewport(ratio=1)
    apply(duty, "Tonight")
    assert series.read(f"/forecasts/{on(2)}")["values"][5:7] == [1200, 1100]

    ok(series.post("/experts/low/deactivate", {"from": at(1, 20)}))
    preview(duty.open(series="shift", date=on(1)).page, "Switch an expert", Expert="low")
    apply(duty, "It is back")
    (low,) = (each for each in series.read("/experts")["experts"] if each["name"] == "low")
    assert [(off["from"], off["until"]) for off in low["deactivated"]] == [
        (night["From"], night["Until"]),
        (plan["from"], plan["until"]),
    ]


def test_each_override_keeps_its_reason_and_its_preview_shows_every_site(duty, series):
    series.settle(sites=["a", "b", "c"], sums={"total": ["a", "b"]})
    series.send(1, {"gam": {"a": [1000] * 24, "b": [3000] * 24, "c": [50] * 24}})
    page = duty.open(series="shift", site="a").page
    for hour, reason in ((3, "Strike"), (9, "Cup final")):
        dialog = preview(page, "Override slots", From=at(1, hour), Value="100")
        for line in (
            "a moves on 1 slot, by up to +100",
            "total moves on 1 slot",
            "No move at b, c",
        ):
            expect(dialog).to_contain_text(line)
        apply(duty, reason)
        expect(page.locator("#forecast .concerns")).to_contain_text(f"by scheduler: {reason}")
    said = [each.get("text") for each in series.read(f"/forecasts/{on(1)}")["warnings"]]
    assert [text for text in said if text] == ["Strike", "Cup final"]
    preview(page, "Lift this override")
    apply(duty, "Called off")
    values = series.read(f"/forecasts/{on(1)}")["sites"]["a"]["values"]
    assert (values[3], values[9]) == (1000, 1100)


def test_history_is_in_delivery_days_and_all_of_it_follows_the_site_and_the_writes(duty, series):
    def table():
        return {head[1:]: row for head, row in duty.drawn().rows("#experts").items()}

    series.settle(sites=["a", "b"])
    hours = 24 * 4
    level = {"a": 1000, "b": 5000}
    experts = {
        name: {site: [value + by] * hours for site, value in level.items()}
        for name, by in (("low", -100), ("mid", 0), ("high", 300), ("top", 400))
    }
    observed = {
        site: [value] * 48 + [value + 400] * 24 + [None] * 24 for site, value in level.items()
    }
    experts["top"] = {site: values[:72] + [None] * 24 for site, values in experts["top"].items()}
    ok(
        series.post(
            "/history", {"start": "2020-12-01T00:00Z", "observed": observed, "experts": experts}
        )
    )
    series.send(
        1,
        {
            name: {site: values[:24] for site, values in each.items()}
            for name, each in experts.items()
        },
    )
    page = duty.open(series="shift", site="a").page
    assert {"high", "low", "mid", "top"} <= duty.traces("#forecast").keys()

    duty.open(series="shift", site="a", view="history", worth=1)
    assert duty.text("#period").startswith("Tue 1 Dec 2020, 00:00 to")
    strips = page.locator("#weights .plot").evaluate("plot => plot.layout.shapes")
    assert [strip["x0"][:4] == "2020" for strip in strips] == [True, False]
    before = table()
    assert before["top"][2] == "100%"
    ok(series.post("/exclusions", {"from": "2020-12-03T00:00Z", "until": "2020-12-04T00:00Z"}))
    duty.refresh()
    expect(page.locator("#period")).to_contain_text("48 slots scored")
    assert table()["top"][1] != before["top"][1]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    top = next(row for row in rows if row["name"] == "top")
    assert int(top["slots"]) == 48
    assert float(top["worth"]) == pytest.approx(as_number(table()["top"][1]), abs=0.5)

    assert "holds days from Tue 1 Dec 2020" in duty.press("30 days").text("#history")
    assert "days=" not in duty.press("Pin these dates").page.url
    assert f"until={under_way() + timedelta(2)}" in page.url
    duty.open(series="shift", view="history", **{"from": "2020-12-01", "until": "2020-12-02"})
    assert duty.text("#period").startswith("Tue 1 Dec 2020, 00:00 to Thu 3 Dec 2020, 00:00")


def test_a_round_shows_its_runs_its_record_and_the_days_ahead(duty, series):
    def run(name, first, days, issued):
        body = {"start": at(first, 0), "values": [1000 + 10 * h for h in range(24 * days)]}
        ok(series.post(f"/experts/{name}/runs", body | {"issued": issued}))

    series.settle(days_ahead=3, gate_closure="PT1H")
    run("quiet", -4, 1, at(-5, 6))
    run("vendor", -1, 3, at(-2, 6))
    ok(series.post("/forecasts", {"date": on(-1)}))
    run("vendor", -1, 3, at(-2, 20))
    duty.open(series="shift", date=on(-1))
    assert duty.text("#forecast h2").endswith("Forecast of record")
    badges = duty.page.locator("#runs .badge").all_text_contents()
    assert badges == ["No run", "After the gate", "Used"]
    days = series.read(f"/forecasts/{on(-1)}/outlook")["days"]
    assert duty.traces("#outlook")["Forecast"]["y"] == [v for day in days for v in day["values"]]
    assert list(duty.rows("#outlook")) == [named(-1), named(0), named(1)]
