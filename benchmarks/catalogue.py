"""Every rule of the catalogue on the four panels: the table of docs/choosing.md."""

import time

import numpy as np

from benchmarks.panels import PANELS, load
from benchmarks.trials import rmse, run
from loadmix.engine.warmup import warm_rule
from loadmix.rules.catalogue import CATALOGUE

VARIANTS = ("mlpol:discount=0.97", "fixed_share:gradient=false", "ridge:discount=0.98")


def main() -> None:
    print(f"| Rule | {' | '.join(PANELS)} | Seconds on {PANELS[0]} |")
    print("|---|" + "--:|" * (len(PANELS) + 1))
    panels = [load(name) for name in PANELS]
    for name in CATALOGUE:
        for rule in (name, *(each for each in VARIANTS if each.startswith(f"{name}:"))):
            warm_rule(rule)
            cells, seconds = [], []
            for panel, calendar in panels:
                began = time.perf_counter()
                error = rmse(run(panel, calendar, rule, ()).errors)
                seconds.append(time.perf_counter() - began)
                cells.append(f"{error:.1f}" if error > 100 else f"{error:.3f}")
            taken = np.format_float_positional(seconds[0], 2, fractional=False, trim="-")
            print(f"| `{rule}` | {' | '.join(cells)} | {taken} |", flush=True)


if __name__ == "__main__":
    main()
