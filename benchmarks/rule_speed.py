"""How fast the rules run: `python -m benchmarks.rule_speed`. Needs the `bench` extra."""

import math
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

import loadmix
from benchmarks.panels import load
from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import parse_spec

FIXED_EWA = "ewa:eta=1e-8,gradient=false"
RULES = (
    *("uniform", "median", "mlpol", "boa", "mlewa", "mlprod", FIXED_EWA),
    *("ewa", "specialist", "fixed_share", "ogd", "ftrl", "ridge"),
)
BESIDE_OPERA = ("mlpol", "boa", "ewa", "fixed_share", "fixed_share:sleepers=keep")
SCALED = ("mlpol", "boa", "ewa", "fixed_share", "ogd", "ridge")


def through_engine(spec: str, panel: Panel, calendar: Calendar) -> Floats:
    """Every day-ahead forecast, from cutting the panel into rounds to the last replay of a grid."""
    setup, days = Setup(calendar, quantiles=()), list(panel.days(calendar))
    learner = Learner(parse_spec(spec).build(setup.frame), setup, lambda: days)
    return np.concatenate([issued.values for _, issued in learner.replay(days)])


def slot_by_slot(spec: str, panel: Panel, zone: str, levels: Sequence[float]) -> Floats:
    """`loadmix.backtest`, from checking the arrays to the weights and warnings."""
    return loadmix.backtest(
        panel.observed,
        panel.forecasts,
        experts=panel.experts,
        times=panel.times,
        timezone=zone,
        rules=spec,
        update="slot",
        quantiles=levels,
    ).forecast


def plain_mlpol(panel: Panel, calendar: Calendar) -> Floats:
    """The same forecasts as `mlpol`, from Python's own lists and floats."""
    regrets, spreads, largest = [0.0] * len(panel.experts), [0.0] * len(panel.experts), 1e-300

    def mix(awake: list[tuple[int, float]]) -> float:
        weights = [max(regrets[j], 0) / (spreads[j] + largest) for j, _ in awake]
        weights = weights if any(weights) else [1.0] * len(awake)
        return sum(w * f for w, (_, f) in zip(weights, awake, strict=True)) / sum(weights)

    values: list[float] = []
    for day in panel.days(calendar):
        rows = [[(j, f) for j, f in enumerate(row) if f == f] for row in day.forecasts.tolist()]
        values += [mix(awake) if awake else math.nan for awake in rows]
        for awake, observed in zip(rows, day.observed.tolist(), strict=True):
            if awake and not math.isnan(observed):
                own = mix(awake)
                for j, forecast in awake:
                    regret = 2 * (own - observed) * (own - forecast)
                    regrets[j] += regret
                    spreads[j] += regret * regret
                    largest = max(largest, regret * regret)
    return np.array(values)


def river_ewa(panel: Panel, calendar: Calendar) -> Floats:
    """river's EWARegressor, day ahead. It knows no sleepers, so they get the mean of the awake."""
    from river import base, ensemble

    class Column(base.Regressor):  # type: ignore[misc]
        def __init__(self, rank: int) -> None:
            self.rank = rank

        def learn_one(self, x: dict[int, float], y: float) -> None:
            """An expert's forecasts are given."""

        def predict_one(self, x: dict[int, float]) -> float:
            return x[self.rank]

    model = ensemble.EWARegressor([Column(j) for j in range(len(panel.experts))], None, 1e-8)
    model.weights = [1 / len(panel.experts)] * len(panel.experts)  # it starts them all at 1
    values: list[float] = []
    for day in panel.days(calendar):
        mean = np.nanmean(day.forecasts, axis=1, keepdims=True)
        filled = np.where(np.isnan(day.forecasts), mean, day.forecasts)
        rows = [dict(enumerate(row)) for row in filled.tolist()]
        values += [model.predict_one(row) for row in rows]
        for row, observed in zip(rows, day.observed.tolist(), strict=True):
            if not math.isnan(observed):
                model.learn_one(row, observed)
    return np.array(values)


def seconds_of(run: Callable[[], Floats]) -> float:
    began = time.process_time()
    run()
    return time.process_time() - began


def timed(run: Callable[[], Floats]) -> tuple[float, Floats]:
    """The least processor time of three runs, after one that warms the caches."""
    values = run()
    return min(seconds_of(run) for _ in range(3)), values


def peak_megabytes(run: Callable[[], Floats]) -> float:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def longer(panel: Panel, calendar: Calendar) -> Panel:
    """The panel ten times over, end to end."""
    times = panel.times[0] + calendar.resolution * np.arange(10 * len(panel.times))
    observed, forecasts = np.tile(panel.observed, 10), np.tile(panel.forecasts, (10, 1))
    return replace(panel, times=times, observed=observed, forecasts=forecasts)


def wider(panel: Panel) -> Panel:
    """Ten copies of each expert, each with a little noise of its own."""
    forecasts = np.tile(panel.forecasts, 10)
    forecasts *= np.random.default_rng(0).normal(1, 0.002, forecasts.shape)
    names = tuple(f"{name}{copy}" for copy in range(10) for name in panel.experts)
    return replace(panel, experts=names, forecasts=forecasts)


def compare(panel: Panel, calendar: Calendar) -> None:
    runs: dict[str, Callable[[], Floats]] = {
        "mlpol in plain Python": partial(plain_mlpol, panel, calendar),
        "river's EWARegressor": partial(river_ewa, panel, calendar),
    }
    runs |= {f"`{spec}`": partial(through_engine, spec, panel, calendar) for spec in RULES}
    results = {name: timed(run) for name, run in runs.items()}
    (plain, expected), (river, _), *_ = results.values()
    np.testing.assert_allclose(results["`mlpol`"][1], expected, rtol=1e-6)
    print("| Rule | Seconds | Plain Python ÷ this | river ÷ this | RMSE |\n|---|--:|--:|--:|--:|")
    for name, (seconds, values) in results.items():
        rmse = np.sqrt(np.nanmean((values - panel.observed) ** 2))
        ratios = f"{plain / seconds:.1f} | {river / seconds:.1f}"
        print(f"| {name} | {seconds:.3f} | {ratios} | {rmse:.1f} |")


def every_slot(panel: Panel, calendar: Calendar) -> None:
    print("\n| Rule | `update=slot`, s | Without intervals | RMSE |\n|---|--:|--:|--:|")
    for spec in BESIDE_OPERA:
        run = partial(slot_by_slot, spec, panel, calendar.timezone)
        (seconds, values), (bare, _) = (timed(partial(run, q)) for q in (DEFAULT_QUANTILES, ()))
        rmse = np.sqrt(np.nanmean((values - panel.observed) ** 2))
        print(f"| `{spec}` | {seconds:.3f} | {bare:.3f} | {rmse:.1f} |", flush=True)


def scale(panel: Panel, calendar: Calendar) -> None:
    print("\n| Rule | Seconds | 10 × slots | 10 × experts | Peak MB | 10 × slots | 10 × experts |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    panels = panel, longer(panel, calendar), wider(panel)
    for spec in SCALED:
        runs = [partial(through_engine, spec, each, calendar) for each in panels]
        cells = []
        for first, *others in (map(seconds_of, runs), map(peak_megabytes, runs)):
            cells += [f"{first:.3g}", *(f"× {other / first:.1f}" for other in others)]
        print(f"| `{spec}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    compare(*load("france"))
    every_slot(*load("france"))
    scale(*load("france"))
