"""With no key, the dashboard says so, and only its own pages can act."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from loadmix.service.keys import Role, create_key
from tests.operation.facts import direct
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
