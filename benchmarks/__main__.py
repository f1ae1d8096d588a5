"""Runs every benchmark, or those named, each in its own process: `python -m benchmarks [NAME…]`."""

import os
import subprocess
import sys

from benchmarks.panels import SHARED

ARGUMENTS = {
    "accuracy": [],
    "catalogue": [],
    "context": [],
    "quantiles": [],
    "sums": [],
    "intraday": [],
    "rule_speed": [],
    "oracle_speed": [],
    "reading": [str(SHARED / "data" / "france.csv"), "Europe/Paris"],
    "many_files": [],
    "daily_calls": [],
    "noon_under_load": [],
    "fleet": [],
    "dashboard": [],
    "amber": [],
}


def main() -> None:
    names = sys.argv[1:] or list(ARGUMENTS)
    for name in set(names) - ARGUMENTS.keys():
        sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(ARGUMENTS)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `loadmix` command does
    for name in names:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *ARGUMENTS[name]], check=True)


if __name__ == "__main__":
    main()
