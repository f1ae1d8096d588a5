"""Times the dashboard on two years of half-hours and 24 experts (france.csv), in Chromium.

python -m benchmarks.dashboard
"""

import os
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from benchmarks.browser import CHROMIUM, chromium, until_drawn, until_shown
from benchmarks.panels import load
from benchmarks.serving import scratch_database, server
from loadmix.cli.database import opened
from loadmix.domain.settings import SeriesConfig
from loadmix.service.series.settings import checked, put_series
from loadmix.service.transfer.history import import_panel

REPEATS = 5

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


if __name__ == "__main__":
    main()
