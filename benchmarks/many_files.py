"""Backtests from runs: a year of vendors' files, and New York's real runs by day ahead.

python -m benchmarks.many_files [YEARS]...
"""

import json
import os
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.panels import SHARED

ZONE, VENDORS, HOURS = "Europe/Paris", ("acme", "borealis", "zenith"), (0, 6, 12, 18)
STEP, WEEK = timedelta(minutes=15), 7 * 96
NEW_YORK = (
    *("--timezone", "America/New_York", "--issue-time", "09:00", "--lead-time", "PT15H"),
    *("--observation-delay", "PT1H", "--country", "US", "--days-ahead", "5", "--no-oracles"),
)


def write_desk(folder: Path, days: int) -> None:
    """A meter file, and a folder for each vendor with a file for each of its week-long runs."""
    random, first = np.random.default_rng(0), datetime(2015, 1, 1, tzinfo=UTC)
    slots = np.arange(days * 96 + WEEK + 96)
    times = [(first + STEP * int(slot)).astimezone(ZoneInfo(ZONE)).isoformat() for slot in slots]
    load = 50_000 + 8_000 * np.sin(slots / 96 * 2 * np.pi) + random.normal(0, 200, len(slots))

    def write(path: Path, start: int, values: np.ndarray, column: str) -> None:
        rows = map("{},{:.1f}\n".format, times[start : start + len(values)], values.tolist())
        path.write_text(f"Timestamp,{column} [MW]\n{''.join(rows)}")

    write(folder / "meter.csv", 0, load[: days * 96], "Load")
    for rank, vendor in enumerate(VENDORS, 1):
        (folder / vendor).mkdir()
        for start in (day * 96 + hour * 4 for day in range(days) for hour in HOURS):
            errors = np.cumsum(random.normal(0, 30 * rank, WEEK)) + random.normal(0, 300)
            name = f"{vendor}_{first + STEP * start:%Y%m%dT%H%MZ}.csv"
            write(folder / vendor / name, start, load[start : start + WEEK] + errors, "Forecast")


def backtest(folder: Path, *arguments: str) -> tuple[Any, float, float, float]:
    """The JSON of a whole process, its elapsed and processor seconds, and its peak MB."""
    command, began = [sys.executable, "-m", "loadmix", "backtest", *arguments], time.perf_counter()
    with subprocess.Popen([*command, "--json"], cwd=folder, stdout=subprocess.PIPE) as process:
        body = json.loads(process.stdout.read() if process.stdout else "")
        usage = os.wait4(process.pid, 0)[2]
    return body, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def new_york() -> None:
    print("| RMSE ÷ NYISO's | Day 1 | Day 2 | Day 3 | Day 4 | Day 5 |\n|---|" + "--:|" * 5)
    files = ("observed=meter.csv.gz", "nyiso=nyiso.csv.gz")
    for title, more in (("Runs alone", ()), ("With the weather", ("covariates=weather.csv",))):
        days = backtest(SHARED / "real/runs", *files, *more, *NEW_YORK)[0]["days"]
        ratios = (day["rules"]["auto"]["rmse"] / day["experts"]["nyiso"]["rmse"] for day in days)
        print(f"| {title} | {' | '.join(f'{ratio:.3f}' for ratio in ratios)} |", flush=True)


def vendors(years: float) -> None:
    sources = ["observed=meter.csv", *(f"{vendor}={vendor}" for vendor in VENDORS)]
    options = ["--timezone", ZONE, "--lead-time", "PT12H", "--issued-from-name", "%Y%m%dT%H%MZ"]
    with TemporaryDirectory() as folder:
        write_desk(Path(folder), days := round(365 * years))
        _, elapsed, spent, peak = backtest(Path(folder), *sources, *options, "--days-ahead", "7")
    files = days * len(HOURS) * len(VENDORS)
    print(f"| {files:,} | {elapsed:.0f} | {spent:.0f} | {peak:.0f} |", flush=True)


def main(*years: str) -> None:
    if not years and (SHARED / "real/runs").is_dir():
        new_york()
        print()
    print("| Files | Seconds | Processor seconds | Peak MB |\n|" + "--:|" * 4)
    for each in years or ("1", "10"):
        vendors(float(each))


if __name__ == "__main__":
    main(*sys.argv[1:])
