"""Acting in a browser: with a key that may, and with none, from the dashboard and no other site."""

import csv
import json
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from loadmix.service.keys import Role, create_key
from tests.operation.facts import direct
from tests.support.panels import PARIS
from tests.support.service import Series, Server, ok

NOON = "2024-01-10T12:00:00+01:00"
ACT = {"kind": "exclude", "start": NOON, "until": "2024-01-10T13:00:00+01:00", "reason": "Outage"}

# The ways in which a page can send a body to another site, with or without saying where it is from.
SEND = """async ([address, body]) => {
  for (const referrerPolicy of ["origin", "no-referrer"])
    await fetch(address, { method: "POST", mode: "no-cors", body, referrerPolicy }).catch(() => {});
  const headers = { "Content-Type": "application/json" };
  await fetch(address, { method: "POST", headers, body }).catch(() => {});
  const { form, input, iframe } = Object.fromEntries(
    ["form", "input", "iframe"].map((tag) => [tag, document.createElement(tag)]));
  Object.assign(form, { action: address, method: "POST", enctype: "text/plain", target: address });
  Object.assign(input, { name: body.slice(0, -2), value: '"}' });
  iframe.name = address;
  form.append(input);
  document.body.append(form, iframe);
  await new Promise((resolve) => { iframe.onload = resolve; form.submit(); });
}"""


class Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def other_site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        Thread(target=site.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}"
        site.shutdown()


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
    assert act("Lift this override", "Version 4 goes out") == values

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


def test_with_no_key_the_page_warns_and_no_other_site_can_act(
    tab, sqlite_url, tmp_path, other_site
):
    with Server(sqlite_url, tmp_path / "log") as server:
        series, page = Series(server.client).configure(rule="uniform"), tab.page
        ok(series.post("/forecasts", {"date": NOON[:10], "experts": {"gam": [100] * 48}}))
        public = {"from": NOON, "until": ACT["until"], "reason": "Outage"}
        page.goto(other_site)
        for path, body in (
            (f"/dashboard/load/rounds/{NOON[:10]}/act", ACT),
            (f"{series.path}/exclusions", public),
        ):
            page.evaluate(SEND, [server.address + path, json.dumps(body)])
        page.set_content(f'<iframe name="framed" src="{server.address}/"></iframe>')
        assert page.frame("framed").locator(".brand").count() == 0
        assert series.read("/exclusions")["exclusions"] == []
        logged = [json.loads(x) for x in server.log.read_text().splitlines() if x[:1] == "{"]
        assert [x["status"] for x in logged if x.get("method") == "POST"] == [200] + [403] * 6
        page.goto("about:blank")
        tab.reset()

        warning = tab.holding(server.address, "").open().page.locator("#keyless")
        assert "every visitor of a proxy" in tab.text("#keyless")
        page.get_by_role("button", name="Exclude observations").click()
        page.get_by_role("button", name="Show the effect").click()
        page.get_by_label("Reason").fill("Outage")
        page.keyboard.press("Enter")
        expect(page.locator("#forecast .concerns")).to_contain_text("by local: Outage")

        expect(warning).to_be_visible()
        with direct(sqlite_url) as caller:
            key = create_key(caller, "duty", Role.READER)
        tab.refresh()
        expect(page.get_by_label("API key")).to_be_visible(timeout=60_000)
        expect(warning).to_be_hidden()
        tab.holding(server.address, key).open(page=1)
        expect(warning).to_be_hidden()
        page.goto("about:blank")
    tab.forgive(401)
