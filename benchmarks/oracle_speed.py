"""Times the oracles, the scores and a whole `loadmix backtest` process on france.csv.

python -m benchmarks.oracle_speed
"""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import loadmix
from benchmarks.panels import SHARED, load
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score

REPEATS = 11
SWITCHES = 200


def seconds(work: Callable[[], object], repeats: int = REPEATS) -> tuple[float, float]:
    """The median wall and processor times, after one run that fills the caches."""
    work()
    walls, busy = [], []
    for _ in range(repeats):
        start, used = time.perf_counter(), sum(os.times()[:4])
        work()
        walls.append(time.perf_counter() - start)
        busy.append(sum(os.times()[:4]) - used)
    return median(walls), median(busy)


def megabytes(work: Callable[[], object]) -> float:
    """The most that one run holds at a time."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process(rule: str) -> None:
    command = [str(Path(sys.executable).with_name("loadmix")), "backtest"]
    command += [str(SHARED / "data" / "france.csv"), "--timezone", "Europe/Paris", "--rule", rule]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def tasks() -> None:
    panel, calendar = load("france")
    record = run_backtest(panel, Setup(calendar), ["mlpol"])
    data = panel.observed, panel.forecasts
    sequence = partial(loadmix.best_sequence, *data, switches=SWITCHES)
    timed: list[tuple[str, Callable[[], object], float | None]] = [
        (f"Best sequence, {SWITCHES} switches", sequence, 2),
        ("Best convex mix", partial(loadmix.best_convex, *data), None),
        ("Scores without oracles", partial(score, record, oracles=False), None),
        # A record remembers its oracles, so each run takes a new one.
        ("Scores with every oracle", lambda: score(record.between()), None),
        ("`loadmix backtest --rule mlpol`, whole process", partial(process, "mlpol"), 2.5),
        ("`loadmix backtest --rule auto`, whole process", partial(process, "auto"), 3.8),
    ]
    print("| On france.csv | Wall, s | Processor, s | Target |\n|---|---|---|---|")
    for title, work, target in timed:
        taken, busy = seconds(work)
        verdict = f"under {target}: {'met' if taken < target else 'MISSED'}" if target else ""
        print(f"| {title} | {taken:.2f} | {busy:.2f} | {verdict} |", flush=True)


def growth() -> None:
    panel, _ = load("france")
    random = np.random.default_rng(0)
    print(f"\n| Best sequence, {SWITCHES} switches | Processor, s | Peak MB |\n|---|---|---|")
    for slots, experts in ((1, 1), (10, 1), (1, 10)):
        forecasts = np.tile(panel.forecasts, (slots, experts))
        forecasts += random.normal(0, 50, forecasts.shape)  # so that the copies differ
        observed = np.tile(panel.observed, slots)
        work = partial(loadmix.best_sequence, observed, forecasts, switches=SWITCHES)
        size = f"{len(observed):,} slots, {forecasts.shape[1]} experts"
        print(f"| {size} | {seconds(work, 1)[1]:.2f} | {megabytes(work):.0f} |", flush=True)


if __name__ == "__main__":
    tasks()
    growth()
