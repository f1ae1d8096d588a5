"""`auto` against the forecasts that operators issued, and what its guards do on real feeds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.panels import OPERATORS, load, load_issued, us_areas
from benchmarks.trials import Table, rmse
from loadmix.domain.durations import DAY
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import score

ALARMS = (
    *("expert_suspect", "expert_doubtful", "forecast_doubtful", "clock_shifted"),
    *("experts_apart", "correction_large", "intervals_failing"),
)


@cache
def replayed(name: str, builtins: Sequence[str] = ()) -> Record:
    panel, calendar, country, *_ = load_issued(name)
    return run_backtest(panel, Setup(calendar, country=country), ["auto"], builtins=builtins)


def errors(name: str, builtins: Sequence[str] = ()) -> tuple[float, float]:
    """The RMSE of the operator's forecast and of ours, on the slots where it gave one.

    A slot that we leave without a forecast counts at the operator's error.
    """
    panel, _, _, reference, truth = load_issued(name)
    theirs = panel.forecasts[:, panel.experts.index(reference)]
    ours = replayed(name, builtins).rules["auto"].values
    ours = np.where(np.isnan(ours + theirs), theirs, ours)
    return rmse(theirs - truth), rmse(ours - truth)


def ratio(name: str, builtins: Sequence[str] = ()) -> float:
    theirs, ours = errors(name, builtins)
    return ours / theirs


def weak_cost(name: str) -> float:
    """RMSE with the load of two and seven days earlier as further experts, over that without."""
    panel, calendar, country, reference, truth = load_issued(name)
    lags = (days * calendar.slots_per_day for days in (2, 7))
    past = [np.concatenate([np.full(lag, np.nan), panel.observed[:-lag]]) for lag in lags]
    experts = (*panel.experts, "two_days", "a_week")
    wider = replace(panel, experts=experts, forecasts=np.column_stack([panel.forecasts, *past]))
    ours = run_backtest(wider, Setup(calendar, country=country), ["auto"]).rules["auto"].values
    given = ~np.isnan(panel.forecasts[:, panel.experts.index(reference)])
    return rmse((ours - truth)[given]) / errors(name)[1]


def weak() -> Table:
    yield ["RMSE", "With two weak experts"]
    for name in ("fr-rte", "be-load", "ercot"):
        yield [name, f"{weak_cost(name) - 1:+.1%}"]


def operators() -> Table:
    yield ["RMSE", "Operator", "`auto`", "Ratio", "With `yesterday` and `last_week`"]
    for name in OPERATORS:
        added = ratio(name, ("yesterday", "last_week"))
        yield [
            name,
            *(f"{each:.1f}" for each in errors(name)),
            f"{ratio(name):.3f}",
            f"{added:.3f}",
        ]
    ratios = {name: ratio(name) for name in us_areas()}
    worst = max(ratios, key=ratios.__getitem__)
    yield [f"{len(ratios)} US areas, median", "", "", f"{np.median([*ratios.values()]):.3f}", ""]
    yield [f"The worst, {worst}", "", "", f"{ratios[worst]:.3f}", ""]


def _clean() -> Iterator[tuple[str, Record]]:
    for name in (*OPERATORS, "es-wind", "prices-lear"):
        yield name, replayed(name)
    for name in ("france", "britain", "prices-de"):
        panel, calendar = load(name)
        yield name, run_backtest(panel, Setup(calendar), ["auto"])


def alarms() -> Table:
    yield ["A year", "Flagged observations", *(f"`{code}`" for code in ALARMS)]
    for name, record in _clean():
        years = np.ptp(record.panel.times) / (365.25 * DAY)
        notes = Counter(note.code for note in record.rules["auto"].notes)
        flagged = score(record, oracles=False, splits=False).flagged
        counts = [flagged, *(notes[code] for code in ALARMS)]
        yield [name, *(f"{count / years:.2g}" for count in counts)]
