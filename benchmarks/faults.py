"""Spoils a panel as vendors and meters do, and measures what that costs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.panels import load
from benchmarks.trials import Table, best_first, part, rmse, run
from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.panel import Panel

Fault = Callable[[Floats, int], Floats]
"""From a feed and its slots a day, the feed as it would be if every day were faulty."""

SHARE = 0.02  # of the days
SPIKES = 3  # a faulty day


def _spiked(values: Floats, slots: int) -> Floats:
    random = np.random.default_rng(0)
    factors = random.choice([0.0, 0.5, 1.5, 3.0], len(values))
    return np.where(random.random(len(values)) < SPIKES / slots, values * factors, values)


FAULTS: dict[str, Fault] = {
    "×0.5": lambda values, _: values * 0.5,
    "×2": lambda values, _: values * 2,
    "+30%": lambda values, _: values * 1.3,
    "-20%": lambda values, _: values * 0.8,
    "Wrong sign": lambda values, _: -values,
    "Yesterday's values again": lambda values, slots: np.roll(values, slots),
    "The last slot halved": lambda values, _: values * 0.5,
    "Isolated spikes": _spiked,
    "Shifted by an hour": lambda values, slots: np.roll(values, slots // 24),
}


def spoiled(
    panel: Panel, calendar: Calendar, fault: str, expert: int | None, rounds: list[int]
) -> tuple[Panel, Panel]:
    """The panel with a fault in some rounds, and with those values left blank.

    The fault is the meter's if `expert` is None.
    """
    ends = panel.times.searchsorted([day.round.end for day in panel.days(calendar)])
    bad: Bools = np.zeros(len(panel.times), np.bool_)
    for rank in rounds:
        first = ends[rank] - 1 if fault == "The last slot halved" else np.append(0, ends)[rank]
        bad[first : ends[rank]] = True
    feed = panel.observed if expert is None else panel.forecasts[:, expert]
    faulty = FAULTS[fault](feed, DAY // calendar.resolution)
    if fault == "Isolated spikes":
        bad &= faulty != feed

    def with_feed(values: Floats) -> Panel:
        if expert is None:
            return replace(panel, observed=values)
        forecasts = panel.forecasts.copy()
        forecasts[:, expert] = values
        return replace(panel, forecasts=forecasts)

    return with_feed(np.where(bad, faulty, feed)), with_feed(np.where(bad, np.nan, feed))


def costs(
    panel: Panel, calendar: Calendar, expert: int | None, kinds: Iterable[str], seed: int = 0
) -> Iterator[float]:
    """For each fault, on some days from the second week on, the RMSE over that with blanks."""
    count = sum(1 for _ in panel.days(calendar))
    days = np.random.default_rng(seed).choice(np.arange(7, count), round(SHARE * count), False)
    blanks: dict[bytes, float] = {}
    for fault in kinds:
        broken, blank = spoiled(panel, calendar, fault, expert, days.tolist())
        if (key := blank.observed.tobytes() + blank.forecasts.tobytes()) not in blanks:
            blanks[key] = rmse(panel.observed - run(blank, calendar).values)
        yield rmse(panel.observed - run(broken, calendar).values) / blanks[key]


def faults() -> Table:
    panel, calendar = load("france")
    ranked, columns = best_first(panel), {}
    for label, expert in (("Expert", 0), ("Meter", None)):
        for count in (3, 2, 1):
            few = part(panel, experts=ranked[:count])
            columns[f"{label}, {count}"] = list(costs(few, calendar, expert, FAULTS))
    yield ["Fault", *columns]
    for fault, *row in zip(FAULTS, *columns.values(), strict=True):
        yield [fault, *(f"{each - 1:+.1%}" for each in row)]


def lone() -> Table:
    """How often the best expert's fault, on one day in 23, is warned of when it has no peer."""
    kinds, codes = ("+30%", "-20%"), ("forecast_doubtful", "expert_suspect")
    yield ["Days warned of", *kinds, "Clean, a year"]
    for name in ("france", "britain"):
        panel, calendar = load(name)
        panel = part(panel, experts=best_first(panel)[:1])
        days = list(range(7, sum(1 for _ in panel.days(calendar)) - 2, 23))
        panels = [*(spoiled(panel, calendar, kind, 0, days)[0] for kind in kinds), panel]
        rounds = [run(each, calendar, "uniform:guard=true").issued for each in panels]
        *faulty, clean = np.array(
            [[any(note.code in codes for note in day.notes) for day in each] for each in rounds]
        )
        yield [name, *(f"{each[days].mean():.0%}" for each in faulty), f"{365 * clean.mean():.1f}"]
