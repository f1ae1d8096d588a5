"""The dashboard in a browser, against a real server."""

import re
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.pages import ODD_EXPERTS, ODD_SERIES, ODD_SITES, as_number, shown
from tests.support.service import Series, Server, numbers, ok


@pytest.fixture
def load(grid):
    return Series(grid.client, "load")


def test_the_three_answers_are_the_apis(reader, load):
    status, latest = load.read("/status"), load.read("/forecasts/latest")
    weights = {name: np.mean(values) for name, values in latest["weights"].items()}
    leader = max(weights, key=weights.get)
    reader.open(series="load")
    assert status["overdue"]
    assert "missed" in reader.text("#out .verdict").lower()
    assert "version 1, Sun 31 Oct 2021, 12:00" in reader.text("#out")
    assert "Observations stop at Mon 1 Nov 2021, 12:00." in reader.text("#trust")
    assert f"RMSE {shown(status['recent_rmse'])} MW" in reader.text("#trust")
    assert reader.text("#listening .verdict") == f"{leader} leads"
    assert reader.text("#listening li:first-child").split() == [leader, f"{weights[leader]:.0%}"]
    assert "A test" in reader.text(".heading")

    reader.press("Previous").press("Previous")
    flagged = reader.traces("#forecast")["Flagged observation"]
    pairs = zip(flagged["x"], flagged["y"], flagged["customdata"], strict=True)
    assert [(x, read) for x, y, read in pairs if y] == [("17:00", 0), ("17:30", 0)]
    assert "0 MW: off the scale" in reader.text("#forecast")
    assert "2 observations flagged from Fri 29 Oct 2021, 17:00" in reader.text("#forecast")

    reader.press("Previous").press("Previous")
    assert "Imported: replayed, never sent out" in reader.text("#forecast h2")
    replay = load.read("/forecasts/2021-10-27")
    assert reader.traces("#forecast")["Replayed forecast"]["y"] == replay["values"]
    assert reader.page.locator("#versions").count() == 0


def test_a_clock_change_round_and_its_versions_are_the_apis(reader, load):
    forecast = load.read("/forecasts/2021-10-30")
    first, second = load.read("/forecasts/2021-10-30/versions")["versions"]
    observed = load.read("/observations", **{"from": "2021-10-30", "until": "2021-10-30"})
    traces = reader.open(series="load", date="2021-10-30").traces("#forecast")
    assert traces["Forecast"]["y"] == forecast["values"]
    assert traces["Observed"]["y"] == observed["values"]
    assert traces["90% interval"]["y"] == forecast["quantiles"]["0.95"]
    assert traces["90% interval"]["customdata"] == forecast["quantiles"]["0.05"]
    assert traces["e1"]["y"] == second["experts"]["e1"]
    assert traces["e1"]["y"][-10:] == [None] * 10
    assert reader.traces("#day-weights")["e0"]["y"] == forecast["weights"]["e0"]
    twice = ["01:30", "02:00 +02:00", "02:30 +02:00", "02:00 +01:00", "02:30 +01:00", "03:00"]
    assert traces["Forecast"]["x"][27:33] == twice
    assert "50 slots: the clocks change" in reader.text("#forecast")
    assert "Expert “e1” is switched off on 10 slots of 50." in reader.text("#forecast .concerns")
    peak = int(np.argmax(forecast["values"]))
    said = f"Peak {shown(forecast['values'][peak])} MW, {traces['Forecast']['x'][peak]}"
    assert said in reader.text("#forecast")

    reader.page.get_by_text("The values as a table").press("Enter")
    expect(reader.page.locator("#forecast tbody tr")).to_have_count(50)
    assert [row[0] for row in reader.rows("#forecast").values()] == [*map(shown, second["values"])]

    moved = np.count_nonzero(np.abs(numbers(second["values"]) - numbers(first["values"])) > 0.5)
    change = reader.rows("#versions")["Version 2"][2]
    assert change.startswith(f"Left out on some slots: e1. The forecast moved on {moved} slots")
    assert reader.press("Version 1", "link").page.url.endswith("date=2021-10-30&version=1")
    assert reader.traces("#forecast")["Forecast"]["y"] == first["values"]
    assert "Version 1, replaced by 2" in reader.text("#forecast h2")


def test_the_history_is_the_apis_and_colours_last(reader, load):
    scores, rounds = load.read("/scores"), load.read("/weights/history")["rounds"]
    in_round = reader.open(series="load").traces("#forecast")["e2"]["line"]["color"]
    reader.press("History", "link")
    assert "4 issued rounds, and 26 imported rounds" in reader.text("#period")
    assert "Left out: 2 flagged observations" in reader.text("#period")
    named = {f"{name}partly replayed": own for name, own in scores["rules"].items()}
    named["Published, as issued"] = scores["published"]
    named["Imported rounds, replayed"] = scores["imported"]
    rules = reader.rows("#rules")
    assert {n: row[0] for n, row in rules.items()} == {n: shown(named[n]["rmse"]) for n in named}
    worse = scores["rules"]["uniform"]["rmse"] / scores["rules"]["mlpol"]["rmse"] - 1
    assert rules["uniformpartly replayed"][1] == f"{worse:.1%} worse"
    ranked = sorted(scores["experts"].items(), key=lambda pair: pair[1]["rmse"])
    assert [(head, *row[:2]) for head, row in reader.rows("#experts").items()] == [
        (f"{rank}{name}", shown(score["rmse"]), f"{score['slots'] / scores['observed']:.0%}")
        for rank, (name, score) in enumerate(ranked, 1)
    ]
    convex, weights = scores["oracles"]["best_convex"], reader.traces("#weights")["e2"]
    assert reader.rows("#oracles")["Best convex mix"][0] == shown(convex["rmse"])
    assert len(reader.rows("#oracles")) == 3
    assert "10⁶ MW²" in reader.text("#loss")
    loss = reader.traces("#loss")["Best convex mix"]["y"][-1] * 1e6
    assert loss == pytest.approx(convex["rmse"] ** 2 * convex["slots"])
    assert weights["y"] == pytest.approx([each["weights"]["e2"] for each in rounds], abs=1e-5)
    assert weights["fillcolor"] == in_round
    every = len(scores["oracles"])
    assert len(reader.press(f"Show all {every} oracles").rows("#oracles")) == every

    reader.press("e3")
    assert reader.page.evaluate("document.activeElement.textContent") == "e3"
    for by in ("time_of_day", "day_type", "month"):
        traces = reader.traces(f"#by-{by}")
        assert traces["uniform"]["y"] == scores["rules"]["uniform"]["splits"][by]["rmse"]
        assert traces["e3"]["y"] == scores["experts"]["e3"]["splits"][by]["rmse"]

    reader.page.get_by_label("From").fill("2021-10-30")
    late = load.read("/scores", **{"from": "2021-10-30"})
    assert reader.drawn().rows("#rules")["mlpolas issued"][0] == shown(
        late["rules"]["mlpol"]["rmse"]
    )
    worth = load.read("/scores", worth=True, **{"from": "2021-10-30"})["experts"]
    ranks = reader.press("Work out what each is worth").rows("#experts")
    assert {head[1:]: as_number(row[1]) for head, row in ranks.items()} == pytest.approx(
        {name: own["worth"] for name, own in worth.items()}, rel=0.01
    )


def test_names_are_text_and_each_site_has_its_own_values(reader, grid):
    odd, south = Series(grid.client, ODD_SERIES), ODD_SITES[1]
    reader.open(series=ODD_SERIES).page.get_by_label("Site", exact=False).last.select_option(south)
    values = odd.read("/forecasts/2021-03-25")["sites"][south]["values"]
    assert reader.drawn().traces("#forecast")["Replayed forecast"]["y"] == values
    assert reader.text("h1") == ODD_SERIES
    assert reader.page.locator("#forecast .ytitle").text_content() == "<i>MW</i>"
    labels = {line.rpartition(" : ")[0] for line in reader.hover("#day-weights", 3)}
    assert labels >= set(ODD_EXPERTS)

    reader.press("History", "link")
    by_site = odd.read("/scores")["rules"]["uniform"]["splits"]["site"]
    assert reader.rows("#rules")["uniform"][0] == shown(by_site["rmse"][1])
    assert set(reader.labels("#activity")) == set(ODD_EXPERTS)
    assert reader.hover("#activity", 0)[0].startswith(ODD_EXPERTS[0])
    reader.page.locator("#site").select_option("")
    ticks = reader.drawn().page.locator("#by-site .xtick").all_text_contents()
    assert ticks == list(ODD_SITES)
    assert reader.page.locator("main b, main i, main img").count() == 0


def test_65_daily_experts_fit_a_dark_phone(reader, grid):
    def fits():
        return reader.page.evaluate("document.documentElement.scrollWidth") == 360

    reader.page.set_viewport_size({"width": 360, "height": 740})
    reader.page.emulate_media(color_scheme="dark")
    traces = reader.open(series="daily").traces("#forecast")
    values = Series(grid.client, "daily").read("/observations")["values"]
    assert traces["Observed"]["x"][-1] == "2021-04-28T00:00"
    assert traces["Observed"]["y"] == pytest.approx(values[-28:], rel=1e-5)
    assert traces["Observed"]["line"]["color"] == "#edf0f5"
    assert "Other experts (62)" in traces
    swatches = reader.page.locator("#round-experts .swatch")
    colours = swatches.evaluate_all("all => all.map((one) => getComputedStyle(one).background)")
    shared = Counter(colours).most_common()
    assert [count for _, count in shared] == [57, *[1] * 8]
    assert shared[0][0] not in colours[:7]
    assert fits()

    reader.press("History", "link").page.get_by_text("The 35 lighter experts").click()
    expect(reader.page.locator("#weights g.ytick")).to_have_count(65, timeout=60_000)
    assert "Other" not in reader.text("#weights")
    assert len(reader.labels("#activity")) > 10
    assert reader.page.locator("#by-time_of_day").count() == 0
    assert fits()


def test_the_list_is_paged_and_searched_and_empty_views_say_what_to_do(reader, load):
    rows = reader.open().rows("main")
    assert list(rows)[:4] == ["load", ODD_SERIES, "daily", "spare-00"]
    assert rows["load"][4] == f"{shown(load.read('/status')['recent_rmse'])}\xa0MW"
    reader.page.set_viewport_size({"width": 320, "height": 640})
    edges = "all => all.map((one) => one.getBoundingClientRect().right)"
    assert 0 < max(reader.page.locator(".badge").evaluate_all(edges)) < 320
    assert list(reader.press("Next", "link").rows("main")) == ["spare-22", "spare-23", "spare-24"]
    reader.page.get_by_label("Search").fill("E-24")
    expect(reader.page.locator("tbody th")).to_have_text(["spare-24"])
    reader.page.reload()
    assert list(reader.drawn().rows("main")) == ["spare-24"]
    assert not any("plotly" in url for url in reader.requests)

    reader.press("spare-24", "link")
    assert reader.text("#listening .verdict") == "No one yet"
    assert "The series is empty" in reader.text("#forecast")
    assert "loadmix import" in reader.press("History", "link").text("#history")
    reader.open(series="load", date="2020-01-01")
    assert "days from Sat 2 Oct 2021 to Sun 31 Oct 2021" in reader.text("#forecast")
    reader.open(series="load", view="history", until="2020-01-01")
    assert "Nothing is stored for this period" in reader.text("#history")
    assert "There is no series 'gone'" in reader.open(series="gone").text("main")
    assert "write a date like" in reader.open(series="load", date="soon").text("#refusal")
    assert "Sun 31 Oct 2021" in reader.press("Latest").text("#forecast h2")
    reader.forgive(404), reader.forgive(422)


def test_an_open_page_follows_the_day(reader, grid):
    def then(section, verdict):
        reader.refresh()
        expect(reader.page.locator(f"{section} .verdict")).to_have_text(verdict, timeout=60_000)

    series = Series(grid.client, "spare-01")
    reader.open(series=series.name)
    experts = {"low": [900] * 48, "high": [1300] * 48}
    issued = ok(
        series.post("/forecasts", {"date": series.read("/status")["date"], "experts": experts})
    )
    then("#out", "Issued")
    assert reader.text("#trust .verdict") == "Not scored yet"
    assert reader.text("#listening .verdict") == "All 2 alike"
    ok(series.post("/observations", {"start": issued["start"], "values": [1000, 1200]}))
    then("#trust", "No warnings")
    assert "RMSE 100 MW" in reader.text("#trust")


def test_an_outage_marks_the_page_as_stale_until_it_ends(reader):
    away = {"code": "database_unavailable", "status": 503, "detail": "…"}
    page = reader.open(series="spare-00").page
    page.route("**/dashboard/**", lambda route: route.fulfill(status=503, json=away))
    reader.refresh()
    expect(page.get_by_role("alert")).to_contain_text("The database is away")
    expect(page.locator("main.stale #out")).to_be_visible()
    page.unroute("**/dashboard/**")
    expect(page.locator("main.stale")).to_have_count(0, timeout=60_000)
    assert reader.text("#alert") == ""
    reader.forgive(503)


def test_signing_in_respects_roles_and_keeps_the_key_out_of_addresses(tab, grid):
    def enter(key):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")

    page = tab.holding(grid.address, "").open(page=1).page
    for key, refusal in (
        ("clé", "unknown or revoked"),
        (grid.keys["expert"], "the key of the expert “expert”"),
        ("lmx_wrong", "unknown or revoked"),
    ):
        enter(key)
        expect(page.locator(".refusal")).to_contain_text(refusal, timeout=60_000)
    enter(grid.keys["scoped"])
    expect(page.locator("tbody th")).to_have_text(["daily"], timeout=60_000)
    assert "limited to the series: daily" in tab.open(series="load").text("main")
    assert not any("lmx_" in url for url in tab.requests)
    assert page.context.cookies() == []
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_focused(timeout=60_000)
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0
    tab.forgive(401), tab.forgive(403)


def test_the_api_page_reads_the_schema_and_calls_a_route_under_a_proxys_path(tab, grid):
    def proxy(route):
        answer = grid.client.get(route.request.url.removeprefix(tab.home))
        route.fulfill(status=answer.status_code, headers=kept(answer.headers), body=answer.content)

    def kept(headers):
        return {name: headers[name] for name in headers if name.endswith(("-type", "-policy"))}

    tab.home = f"{grid.address}/forecasting"
    tab.page.route(f"{tab.home}/**", proxy)
    tab.page.goto(f"{tab.home}/docs")
    tab.page.get_by_text("/healthz", exact=True).click()
    tab.page.get_by_role("button", name="Try it out").click()
    tab.page.get_by_role("button", name="Execute").click()
    assert '"status": "ok"' in tab.text(".live-responses-table")
    assert "OAS 3.1" in tab.text(".info .title")


def test_the_demo_shows_every_feature_with_no_key(tab, tmp_path):
    with Server(None, tmp_path / "log", command="demo", TMPDIR=str(tmp_path)) as demo:
        tab.home = demo.address
        assert sorted(tab.open().rows("main")) == ["demo", "demo-regions"]
        total = Series(demo.client, "demo-regions").read("/forecasts/latest")["sites"]
        stacked = tab.press("demo-regions", "link").traces("#sum")
        assert {site: stacked[site]["y"] for site in total} == {
            site: own["values"] for site, own in total.items()
        }
        assert "“linear” is left out on" in tab.text("#trust")
        assert "to check" in tab.text("#trust .verdict")

        series = Series(demo.client, "demo")
        latest = series.read("/forecasts/latest")
        assert tab.open(series="demo").traces("#forecast")["Forecast"]["y"] == latest["values"]
        assert "Generated data" in tab.text(".heading")
        assert re.fullmatch("Issued|Not due yet", tab.text("#out .verdict"))
        assert tab.rows("#versions")["Version 2"][2].startswith("Revised by additive.")
        assert {"Set by hand", "Now"} <= {text.split(",")[0] for text in tab.labels("#forecast")}
        day = str(date.fromisoformat(latest["date"]) - timedelta(3))
        rest = series.read(f"/forecasts/{day}/intraday")["updates"][-1]["values"]
        traces = tab.open(series="demo", date=day).traces("#forecast")
        (update,) = (own["y"] for name, own in traces.items() if name.startswith("Intraday"))
        assert update == [None] * (len(update) - len(rest)) + rest
        assert "by control-room: Load shedding" in tab.text("#forecast .concerns")
        tab.page.goto("about:blank")
