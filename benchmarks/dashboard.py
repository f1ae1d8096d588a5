"""Times the dashboard on two years of half-hours and 24 experts (france.csv), in Chromium,
and its list on a large fleet.

python -m benchmarks.dashboard
"""

import os
import time
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Browser

from benchmarks.browser import CHROMIUM, chromium, until_drawn, until_shown
from benchmarks.panels import load
from benchmarks.serving import scratch_database, server
from loadmix.cli.database import opened
from loadmix.domain.settings import SeriesConfig
from loadmix.service.forecasts.submit import Submission, submit_and_issue
from loadmix.service.series.settings import checked, put_series
from loadmix.service.transfer.history import import_panel
from loadmix.web.listing import listing

REPEATS = 5
FLEET = 10_000

Timing = tuple[float, float, float]  # wall, the server's processor, the page's main thread


def server_seconds(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def visit(browser: Browser, address: str, pid: int) -> dict[str, Timing]:
    """One visit from an empty browser cache."""
    page = browser.new_page(viewport={"width": 1360, "height": 850})
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks() -> Timing:
        metrics = {m["name"]: m["value"] for m in session.send("Performance.getMetrics")["metrics"]}
        return time.perf_counter(), server_seconds(pid), metrics["TaskDuration"]

    def since(start: Timing) -> Timing:
        wall, served, drawn = (now - then for then, now in zip(start, clocks(), strict=True))
        return wall, served, drawn

    timings, start = {}, clocks()
    page.goto(address)
    until_shown(page, ".answer")
    timings["First visit: the three answers"] = since(start)
    until_drawn(page)
    timings["First visit: with Plotly and the round's charts"] = since(start)

    start = clocks()
    page.evaluate("document.getElementById('tab-history').click()")
    until_shown(page, "#by-month [data-drawn]")
    timings["Two years of history: all but the oracles"] = since(start)
    until_drawn(page)
    timings["Two years of history: with the oracles"] = since(start)
    page.close()
    return timings


def list_timings() -> dict[str, float]:
    """Processor seconds for the first page. Each series has issued the round under way."""
    config = checked(SeriesConfig(timezone="UTC", rule="uniform"))
    day = config.calendar.date_of(int(time.time()))
    submission = Submission(day, experts={"only": np.ones(config.calendar.slots_per_day)})
    timings = {}
    with scratch_database("SQLite") as url, opened(url) as caller:
        for first in range(0, FLEET, 100):
            with caller.write() as transaction:
                for name in (f"site-{rank}" for rank in range(first, first + 100)):
                    put_series(transaction, name, config)
                    submit_and_issue(transaction.series(name), submission)
        for title in ("when all have changed", "when none has"):
            start = time.process_time()
            with caller.read() as transaction:
                listing(transaction, (), "", 0, 25)
            timings[f"The list of {FLEET:,} series, {title}"] = time.process_time() - start
    return timings


def main() -> None:
    if CHROMIUM is None:
        raise SystemExit("This needs `chromium` on the PATH.")
    panel, calendar = load("france")
    with scratch_database("SQLite") as url:
        with opened(url) as caller:
            config = checked(SeriesConfig(timezone=calendar.timezone))
            with caller.write() as transaction:
                put_series(transaction, "france", config)
                import_panel(transaction.series("france"), panel)
        with server(url, "loadmix", "serve") as (client, pid), chromium() as browser:
            address = str(client.base_url.join("/?series=france"))
            visits = [visit(browser, address, pid) for _ in range(REPEATS + 1)][1:]
    print("| On france.csv, median | Wall, s | Server's processor, s | Page's processor, s |")
    print("|---|---|---|---|")
    for title in visits[0]:
        columns = zip(*(each[title] for each in visits), strict=True)
        print(f"| {title} | " + " | ".join(f"{median(column):.2f}" for column in columns) + " |")
    for title, seconds in list_timings().items():
        print(f"| {title} | | {seconds:.2f} | |")


if __name__ == "__main__":
    main()
