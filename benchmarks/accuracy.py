"""Every figure of docs/accuracy.md: `python -m benchmarks.accuracy [TABLE…]`."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import trials
from benchmarks.faults import faults, lone
from benchmarks.guards import lasting, pauses, sound
from benchmarks.operators import alarms, operators, weak
from benchmarks.panels import PANELS, load
from benchmarks.trials import Table, rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.panel import Panel
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.engine.snapshot import save

LOAD = ("france", "britain")
HOUR = 3600
# The better of opera 1.2.2 and profoc 1.3.1, each with its best rule in hindsight.
BEST_PEER = {"france": 1073.9, "britain": 1247.0, "prices-de": 5.788, "regional": 1056.9}
PARTS = {
    "One mix": "auto:guard=false,correct=false,hourly=false,forget=false",
    "+ hourly weights": "auto:guard=false,correct=false,forget=false",
    "+ a short memory": "auto:guard=false,correct=false",
    "+ correction from the past": "auto:guard=false,deviations=false",
    "+ the experts' deviations": "auto:guard=false",
    "+ guards": "auto",
}


@cache
def _whole(name: str, rule: str, delay: int = 0) -> trials.Run:
    return run(*load(name, delay), rule, DEFAULT_QUANTILES)


def _figure(errors: np.ndarray) -> str:
    value = rmse(errors)
    return f"{value:.1f}" if value > 100 else f"{value:.3f}"


def _change(value: float, reference: float) -> str:
    return f"{value / reference - 1:+.2%}"


def peers() -> Table:
    yield ["RMSE", "Best peer", "`auto`", "Change", "First half", "Second half", "`mlpol`, halves"]
    for name in PANELS:
        errors = _whole(name, "auto").errors
        halves = [_figure(half) for half in np.array_split(errors, 2)]
        plain = " / ".join(map(_figure, np.array_split(_whole(name, "mlpol").errors, 2)))
        change = _change(rmse(errors), BEST_PEER[name])
        yield [name, str(BEST_PEER[name]), _figure(errors), change, *halves, plain]


def parts() -> Table:
    yield ["RMSE", *PANELS]
    for label, rule in PARTS.items():
        yield [label, *(_figure(_whole(name, rule).errors) for name in PANELS)]


def freshness() -> Table:
    kinds = ("declared", "undeclared", "no correction")
    yield ["Observations' age", *(f"{name}, {kind}" for name in LOAD for kind in kinds)]
    for hours in (0, 1, 3, 12, 24):
        cells = []
        for name in LOAD:
            declared = _whole(name, "auto", hours * HOUR)
            undeclared = run(*load(name), late=2 * hours)
            plain = _whole(name, "auto:correct=false", hours * HOUR)
            cells += [_figure(each.errors) for each in (declared, undeclared, plain)]
        yield [f"{hours} h", *cells]


def _coarser(panel: Panel, calendar: Calendar, seconds: int) -> tuple[Panel, Calendar]:
    """Means over longer slots, on a grid with no clock changes."""
    size = seconds // calendar.resolution
    count = len(panel.times) // size

    def means(values: np.ndarray) -> np.ndarray:
        return np.asarray(values[: count * size].reshape(count, size, *values.shape[1:]).mean(1))

    times = panel.times[: count * size : size]
    coarse = Panel(times, means(panel.observed), panel.experts, means(panel.forecasts))
    return coarse, Calendar("UTC", seconds, int(times[0]) % DAY)


def _variants(name: str) -> Iterator[tuple[str, list[tuple[Panel, Calendar]]]]:
    panel, calendar = load(name)
    ranked = trials.best_first(panel)
    yield "Hourly means", [_coarser(panel, calendar, HOUR)]
    yield "Daily means", [_coarser(panel, calendar, DAY)]
    yield "`lead_time` PT12H", [(panel, replace(calendar, lead_time=12 * HOUR))]
    next_day = replace(calendar, lead_time=12 * HOUR, observation_delay=3 * HOUR)
    yield "The same, with a delay of 3 h", [(panel, next_day)]
    yield "`lead_time` P7D", [(panel, replace(calendar, lead_time=7 * DAY))]
    yield "The best expert alone", [(trials.part(panel, experts=ranked[:1]), calendar)]
    yield "The three best experts", [(trials.part(panel, experts=ranked[:3]), calendar)]
    for days in (3, 14):
        spans = (slice(48 * first, 48 * (first + days)) for first in range(0, 700, 20))
        yield (
            f"The first {days} days, 35 starts",
            [(trials.part(panel, s), calendar) for s in spans],
        )


def settings() -> Table:
    rules = ("auto", "mlpol")
    yield ["RMSE", *(f"{name}, `{rule}`" for name in LOAD for rule in rules)]
    for row in zip(*map(_variants, LOAD), strict=True):
        errors = (
            np.concatenate([run(panel, grid, rule).errors for panel, grid in cases])
            for _, cases in row
            for rule in rules
        )
        yield [row[0][0], *map(_figure, errors)]


def intervals() -> Table:
    yield ["90% interval", "Coverage", "By hour", "Lockdown", "Pinball gain", "By half"]
    for name, rule in (*((name, "auto") for name in PANELS), *((name, "mlpol") for name in LOAD)):
        scores = trials.interval_scores(_whole(name, rule))
        hours, half = scores.by_hour(), len(scores.loss) // 2
        yield [
            f"{name}, `{rule}`",
            f"{scores.covered.mean():.1%}",
            f"{min(hours):.1%} to {max(hours):.1%}",
            f"{scores.between('2020-03-17', '2020-05-10'):.1%}" if name == "france" else "",
            f"{scores.gain():.2%}",
            f"{scores.gain(slice(half)):.1%} / {scores.gain(slice(half, None)):.1%}",
        ]


def _generated(slots: int, experts: int) -> tuple[Panel, Calendar]:
    random, times = np.random.default_rng(0), np.arange(60 * slots) * (DAY // slots)
    observed = 100 + 20 * np.sin(times / DAY * 2 * np.pi)
    forecasts = observed[:, None] + random.normal(0, 3, (len(times), experts))
    names = tuple(f"e{rank}" for rank in range(experts))
    return Panel(times, observed, names, forecasts), Calendar("UTC", DAY // slots, 0)


def cost() -> Table:
    yield ["With guards and intervals", "Rounds", "Processor time", "A round", "State"]
    run(*_generated(48, 2), levels=DEFAULT_QUANTILES)
    sizes = ((288, 24), (48, 500), (288, 500))
    cases = {
        f"{slots} slots, {experts} experts": _generated(slots, experts) for slots, experts in sizes
    }
    for label, case in {"france": load("france"), **cases}.items():
        started = time.process_time()
        result = run(*case, levels=DEFAULT_QUANTILES)
        spent, rounds = time.process_time() - started, len(result.issued)
        size = sum(array.nbytes for array in save(result.learner).values())
        each = f"{spent / rounds * 1e3:.1f} ms"
        yield [label, str(rounds), f"{spent:.2f} s", each, f"{size / 1e3:.0f} kB"]


TABLES: dict[str, Callable[[], Table]] = {
    table.__name__: table
    for table in (
        *(operators, weak, peers, parts, freshness, settings, intervals),
        *(sound, pauses, faults, lasting, lone, alarms, cost),
    )
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TABLES):
        sys.exit(f"No table {', '.join(sorted(unknown))}. Choose from: {', '.join(TABLES)}.")
    for name in names or TABLES:
        print(f"\n## {name}\n")
        for rank, cells in enumerate(TABLES[name]()):
            print("| " + " | ".join(cells) + " |", flush=True)
            if rank == 0:
                print("|---" * len(cells) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
