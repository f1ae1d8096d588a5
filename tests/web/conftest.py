"""One server with a few small series, and a browser that fails a test on any error."""

import pytest

from benchmarks.browser import CHROMIUM, chromium
from tests.support.pages import Tab, fill_grid
from tests.support.service import Server


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """A server that needs keys. Its client has an admin's; `keys` holds all by name."""
    folder = tmp_path_factory.mktemp("pages")
    url = f"sqlite:///{folder / 'pages.db'}"
    keys = fill_grid(url)
    with Server(url, folder / "server.log") as server:
        server.keys = keys
        server.client.headers["Authorization"] = f"Bearer {keys['admin']}"
        yield server


# Playwright keeps an event loop running in this thread, which other modules must not inherit.
@pytest.fixture(scope="module")
def window():
    """One tab for a whole module: each new one would spend two seconds compiling Plotly."""
    if CHROMIUM is None:
        pytest.skip("no chromium on the PATH")
    with chromium() as browser:
        # Far from every series' zone, so that a time in the browser's own zone would show.
        yield Tab(browser.new_page(timezone_id="America/Los_Angeles"))


@pytest.fixture
def tab(window):
    window.reset()
    yield window
    window.page.goto("about:blank")
    assert window.errors == []
    assert [url for url in window.requests if not url.startswith((window.home, "data:"))] == []


@pytest.fixture
def reader(tab, grid):
    """A tab that is signed in with a reader's key."""
    return tab.holding(grid.address, grid.keys["reader"])
