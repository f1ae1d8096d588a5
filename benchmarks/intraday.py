"""Intraday updates: their accuracy by lead, and their time over HTTP. For docs/beyond.md."""

import json
from contextlib import closing
from datetime import date

import numpy as np

from benchmarks.panels import load
from benchmarks.serving import PARIS, post, scratch_database, server, warmed
from loadmix.domain.calendar import utc_stamp
from loadmix.engine.intraday.window import WINDOW_DAYS
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from loadmix.service.transaction import Caller
from loadmix.store.database import Database
from loadmix.store.schema import migrate

LEADS = ("PT30M", "PT2H", "PT4H", "PT8H", "PT16H")
PAST_DAYS, TIMED_DAYS = 1096, 3


def accuracy(name: str) -> None:
    """RMSE over the day-ahead's; the 90% interval's coverage, and width over the day-ahead's."""
    panel, calendar = load(name)
    cells = []
    for lead in LEADS:
        record = run_backtest(panel, Setup(calendar), ["auto"], intraday=lead)
        scores = score(record, oracles=False, splits=False)
        own, usual = scores.intraday, scores.rules["auto"]
        assert own and own.intervals and usual.intervals
        pairs = (own.rmse, usual.rmse), (own.intervals.width, usual.intervals.width)
        error, width = (np.float64(one) / np.float64(other) for one, other in pairs)
        cells.append(f"{error:.3f} ({own.intervals.coverage:.0%}, {width:.2f})")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def time_calls(kind: str) -> None:
    """The whole window was issued, and observed one slot at a time: the most there is to read."""
    seconds, path = [], "/v1/series/long"
    with scratch_database(kind) as url:
        with closing(Database(url)) as database:
            migrate(database)
            days = warmed(Caller(database), "long", PAST_DAYS, WINDOW_DAYS + TIMED_DAYS)
        with server(url, "loadmix", "serve") as (client, _):
            for rank, bodies in enumerate(days):
                post(client, f"{path}/forecasts", bodies.noon)
                day = json.loads(bodies.noon)["date"]
                starts = PARIS.round(date.fromisoformat(day)).starts
                for start, value in zip(
                    starts, json.loads(bodies.observations)["values"], strict=True
                ):
                    body = json.dumps({"start": utc_stamp(start), "values": [value]})
                    post(client, f"{path}/observations", body.encode())
                    if rank >= WINDOW_DAYS and start < starts[-1]:
                        seconds.append(post(client, f"{path}/forecasts/{day}/intraday", b""))
    median, worst = np.percentile(seconds, (50, 95)) * 1000
    print(f"| {kind} | {median:.0f} | {worst:.0f} |", flush=True)


def main() -> None:
    print(f"| Lead | {' | '.join(LEADS)} |\n|---|" + "--:|" * len(LEADS))
    for name in ("france", "britain"):
        accuracy(name)
    print("\n| Database | Median, ms | p95, ms |\n|---|--:|--:|")
    for kind in ("SQLite", "PostgreSQL"):
        time_calls(kind)


if __name__ == "__main__":
    main()
