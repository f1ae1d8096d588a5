"""The dashboard says so while no key protects the service."""

from playwright.sync_api import expect

from loadmix.service.keys import Role, create_key
from tests.operation.facts import direct
from tests.support.service import Server


def test_the_warning_stands_until_a_key_is_made(tab, sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path / "log") as server:
        warning = tab.holding(server.address, "").open().page.locator("#keyless")
        expect(warning).to_be_visible()
        assert "every visitor of a proxy" in tab.text("#keyless")
        with direct(sqlite_url) as caller:
            key = create_key(caller, "duty", Role.READER)
        tab.refresh()
        expect(tab.page.get_by_label("API key")).to_be_visible(timeout=60_000)
        expect(warning).to_be_hidden()
        tab.holding(server.address, key).open()
        expect(warning).to_be_hidden()
        tab.page.goto("about:blank")
    tab.forgive(401)
