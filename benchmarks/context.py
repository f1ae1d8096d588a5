"""The context-aware rules, the built-in experts and shared sites.

`python -m benchmarks.context [rules] [builtins] [forecaster] [sites]`; all four by default.
"""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.panels import PANELS, load
from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.panel import Panel
from loadmix.engine import snapshot
from loadmix.engine.builtin_experts.forest import ForecasterOptions, ForestForecaster
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import column_of, run_backtest, with_builtins
from loadmix.rules.base import Rule
from loadmix.rules.catalogue import parse_spec

COUNTRIES = {"france": "FR", "britain": "GB-ENG"}
EXTRA_FREE = ("local_ridge", "sparse")
RULES = ("auto", "forest", "forest:proximity=true", *EXTRA_FREE)
SITES, EXPERTS, DRAWS = 8, 12, 20
PERIODS = {"Days 2 to 10": slice(1, 10), "11 to 30": slice(10, 30), "31 to 90": slice(30, 90)}

Row = Sequence[str]


class Cost(NamedTuple):
    seconds: float
    slowest_day: float
    megabytes: float


def _setup(name: str) -> tuple[Panel, Setup]:
    panel, calendar = load(name)
    return panel, Setup(calendar, quantiles=(), country=COUNTRIES.get(name))


def _forecasts(panel: Panel, setup: Setup, rule: str) -> Floats:
    return run_backtest(panel, setup, [rule]).mixes[rule].values


@cache
def _played(name: str, rule: str) -> Floats:
    return _forecasts(*_setup(name), rule)


def _rmse(errors: Floats) -> str:
    return f"{np.sqrt(np.nanmean(errors**2)):#.5g}"


def _with_column(panel: Panel, name: str, values: Floats) -> Panel:
    forecasts = np.column_stack([panel.forecasts, values])
    return replace(panel, experts=(*panel.experts, name), forecasts=forecasts)


def _cost(rule: Rule, panel: Panel, setup: Setup) -> Cost:
    learner, clock = Learner(rule, setup), [time.process_time()]
    clock += [time.process_time() for _ in learner.replay(panel.days(setup.calendar))]
    size = sum(array.nbytes for array in snapshot.save(learner).values())
    return Cost(clock[-1] - clock[0], float(np.diff(clock).max()), size / 1e6)


def _cells(cost: Cost) -> Row:
    return f"{cost.seconds:.2f}", f"{cost.slowest_day:.3f}", f"{cost.megabytes:.2f}"


def rules() -> Iterator[Row]:
    """RMSE on each panel; on france, processor time and the size of the last state."""
    yield "Rule", *PANELS, "Pass (s)", "Slowest day (s)", "State (MB)"
    france, setup = _setup("france")
    for rule in RULES:
        scores = [_rmse(_played(name, rule) - load(name)[0].observed) for name in PANELS]
        cost = _cost(parse_spec(rule).build(setup.frame), france, setup)
        yield f"`{rule}`", *scores, *_cells(cost)
    for rule in EXTRA_FREE:
        fed, mixed = [], []
        for name in PANELS:
            (panel, setup), own = _setup(name), _played(name, rule)
            fed.append(_forecasts(_with_column(panel, rule, own), setup, "auto") - panel.observed)
            pair = np.column_stack([_played(name, "auto"), own])
            both = replace(panel, experts=("auto", rule), forecasts=pair)
            mixed.append(_forecasts(both, setup, "mlpol") - panel.observed)
        yield f"`auto` with `{rule}` as one more expert", *map(_rmse, fed), "", "", ""
        yield f"`mlpol` over `auto` and `{rule}`", *map(_rmse, mixed), "", "", ""


def builtins() -> Iterator[Row]:
    """RMSE on france with `vendor` as its only expert, on the slots where `vendor` is awake."""
    panel, setup = _setup("france")
    vendor = panel.forecasts[:, [panel.experts.index("vendor")]]
    whole = with_builtins(replace(panel, experts=("vendor",), forecasts=vendor), setup, BUILTINS)
    awake = ~np.isnan(vendor[:, 0])
    yield "Experts", "The last alone", "`mlpol`"
    for added in ((), ("yesterday",), ("yesterday", "last_week"), ("forest",), BUILTINS):
        names = ("vendor", *map(builtin_name, added))
        forecasts = whole.forecasts[:, [whole.experts.index(name) for name in names]]
        some = replace(whole, experts=names, forecasts=forecasts)
        mixed = _forecasts(some, setup, "mlpol")
        errors = [values - panel.observed for values in (forecasts[:, -1], mixed)]
        label = " + ".join(f"`{name}`" for name in ("vendor", *added))
        yield label, *(_rmse(each[awake]) for each in errors)


def forecaster() -> Iterator[Row]:
    """RMSE of the forest forecaster with no covariate, and its cost on france."""
    yield "Forest forecaster", *COUNTRIES, "Pass (s)", "Slowest day (s)", "State (MB)"
    for label, options in {
        "Trained online": ForecasterOptions(linear=False, debias=False),
        "+ linear model": ForecasterOptions(debias=False),
        "+ bias correction (built in)": ForecasterOptions(),
    }.items():
        scores = [
            _rmse(
                column_of(panel, Learner(ForestForecaster(options, at.frame), at)) - panel.observed
            )
            for panel, at in map(_setup, COUNTRIES)
        ]
        cells: Row = "", "", ""
        if options.debias:
            panel, setup = _setup("france")
            cells = _cells(_cost(ForestForecaster(options, setup.frame), panel, setup))
        yield label, *scores, *cells


def sites() -> Iterator[Row]:
    """RMSE on generated daily data, with weights shared by the sites or kept for each."""
    yield "Sites", "Rule", "Weights", *PERIODS
    setup = Setup(Calendar("UTC", DAY, 0), quantiles=())
    for alike in (True, False):
        panels = [_network(setup.calendar, seed, alike) for seed in range(DRAWS)]
        for rule in ("mlpol", "auto"):
            shared = [_forecasts(panel, setup, rule) - panel.observed for panel in panels]
            separate = [_separately(panel, setup, rule) - panel.observed for panel in panels]
            for label, errors in (("shared", shared), ("separate", separate)):
                table = np.reshape(errors, (DRAWS, -1, SITES))
                scores = (_rmse(table[:, days]) for days in PERIODS.values())
                yield "alike" if alike else "unlike", f"`{rule}`", label, *scores


def _network(calendar: Calendar, seed: int, alike: bool) -> Panel:
    """Experts whose errors run from 20 to 200, ranked the same at every site or at random."""
    random, days = np.random.default_rng(seed), 90
    spreads = np.tile(np.geomspace(20, 200, EXPERTS), (SITES, 1))
    if not alike:
        spreads = random.permuted(spreads, axis=1)
    observed = random.normal(2000, 100, (days, SITES))
    forecasts = observed[:, :, None] + spreads * random.normal(size=(days, SITES, EXPERTS))
    times = calendar.round(date(2021, 1, 1)).start + DAY * np.arange(days)
    experts, names = (tuple(map(str, range(count))) for count in (EXPERTS, SITES))
    return Panel(times, observed.ravel(), experts, forecasts.reshape(-1, EXPERTS), sites=names)


def _separately(panel: Panel, setup: Setup, rule: str) -> Floats:
    values = np.empty(len(panel.observed))
    for rows in (slice(site, None, SITES) for site in range(SITES)):
        observed, forecasts = panel.observed[rows].copy(), panel.forecasts[rows].copy()
        values[rows] = _forecasts(
            Panel(panel.times, observed, panel.experts, forecasts), setup, rule
        )
    return values


def _show(rows: Iterable[Row]) -> None:
    for rank, row in enumerate(rows):
        print(f"| {' | '.join(row)} |" + ("" if rank else "\n|" + "---|" * len(row)), flush=True)
    print()


def main() -> None:
    parts = {part.__name__: part for part in (rules, builtins, forecaster, sites)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        print(f"{parts[name].__doc__}\n")
        _show(parts[name]())


if __name__ == "__main__":
    main()
