"""Headless Chromium from the PATH, for the dashboard's benchmark and tests."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = shutil.which("chromium")

_QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
)
_PENDING = "main[aria-busy=true], loadmix-chart:not([data-drawn])"
_WAIT = """async ([selector, wanted]) => {
  const deadline = performance.now() + 120000;
  while (Boolean(document.querySelector(selector)) !== wanted) {
    if (performance.now() > deadline) throw new Error("Never drawn: " + document.body.innerText);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}"""


@contextmanager
def chromium() -> Iterator[Browser]:
    flags = [*_QUIET, *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def until_drawn(page: Page) -> None:
    """Returns once the view has all its data, and every chart in it is drawn."""
    page.evaluate(_WAIT, [_PENDING, False])


def until_shown(page: Page, selector: str) -> None:
    """Looks more often than Playwright's own waits, which would blur a timing."""
    page.evaluate(_WAIT, [selector, True])
