"""Intraday updates: their accuracy by lead, and their time over HTTP. For docs/beyond.md."""

import json
import os
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.panels import load
from benchmarks.serving import PARIS, TODAY, post, scratch_database, server, warmed
from loadmix.domain.calendar import utc_stamp
from loadmix.engine.intraday.window import WINDOW_DAYS
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from loadmix.service.transaction import Caller
from loadmix.store.database import Database
from loadmix.store.schema import migrate

LEADS = ("PT30M", "PT2H", "PT4H", "PT8H", "PT16H")
PAST_DAYS = 1096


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
    path, seconds, spent = "/v1/series/long", [], 0.0
    with scratch_database(kind) as url, closing(Database(url)) as database:
        migrate(database)
        *days, today = warmed(Caller(database), "long", PAST_DAYS, WINDOW_DAYS + 1)
        with server(url, "loadmix", "serve") as (client, process):
            for bodies in days:
                post(client, f"{path}/forecasts", bodies.noon)
                post(client, f"{path}/observations", bodies.observations)
            _store_slot_by_slot(Caller(database))
            post(client, f"{path}/forecasts", today.noon)
            day, values = json.loads(today.noon)["date"], json.loads(today.observations)["values"]
            starts = PARIS.round(date.fromisoformat(day)).starts
            for start, value in zip(starts[:-1], values, strict=False):
                body = json.dumps({"start": utc_stamp(start), "values": [value]})
                post(client, f"{path}/observations", body.encode())
                spent -= _processor_seconds(process)
                seconds.append(post(client, f"{path}/forecasts/{day}/intraday", b""))
                spent += _processor_seconds(process)
    figures = min(seconds), np.median(seconds), spent / len(seconds)
    print(f"| {kind} | {' | '.join(f'{1000 * each:.0f}' for each in figures)} |", flush=True)


def _store_slot_by_slot(caller: Caller) -> None:
    """The rows that thousands of calls would leave. They repeat the values, so nothing moves."""
    with caller.writing("long") as series:
        for inputs in list(series.rounds(TODAY)):
            rows = np.arange(len(inputs.observed))[:, None]
            series.store.observations.add(
                [
                    inputs.readings(row, inputs.observed[row], inputs.confirmed[row], series.source)
                    for row in rows
                ]
            )


def _processor_seconds(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    print(f"| Panel | {' | '.join(LEADS)} |\n|---|" + "--:|" * len(LEADS))
    for name in ("france", "britain"):
        accuracy(name)
    print("\n| Database | Best, ms | Median, ms | Processor, ms |\n|---|--:|--:|--:|")
    for kind in ("SQLite", "PostgreSQL"):
        time_calls(kind)


if __name__ == "__main__":
    main()
