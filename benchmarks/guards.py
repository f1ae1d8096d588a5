"""What the guards cost on sound data, and how `auto` fares after a pause or a lasting fault."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np

from benchmarks.panels import OPERATORS, load_issued
from benchmarks.trials import Table, rmse
from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup

SOUND = (*OPERATORS, "es-wind", "prices-lear")
LOAD = ("fr-rte", "be-load", "ercot", "eia/ISNE", "eia/MISO")
PAUSES = (1, 7, 30, 90, 365, 1095)  # days


class Replay:
    """A panel's rounds, and copies of the learner as it stood before some of them."""

    def __init__(self, name: str, rule: str = "auto", every: int = 0) -> None:
        panel, calendar, country, *_ = load_issued(name)
        self.days, self.hour = list(panel.days(calendar)), calendar.slots_per_day // 24
        learner, self.issued = new_learner(rule, Setup(calendar, (), country=country)), []
        self.learners: dict[int, Learner] = {}
        for rank, day in enumerate(self.days):
            if every and rank and rank % every == 0:
                self.learners[rank] = deepcopy(learner)
            self.issued += [forecast for _, forecast in learner.replay([day])]

    def resumed(self, rank: int, days: Sequence[Day]) -> list[Forecast]:
        return [forecast for _, forecast in deepcopy(self.learners[rank]).replay(days)]


def errors_of(issued: Sequence[Forecast], days: Sequence[Day]) -> Floats:
    """NaN where no expert spoke, or nothing was observed."""
    pairs = zip(issued, days, strict=True)
    return np.concatenate(
        [np.where(day.awake().any(axis=1), day.observed - f.values, np.nan) for f, day in pairs]
    )


def guard_cost(name: str) -> float:
    guarded, plain = Replay(name), Replay(name, "auto:guard=false")
    return rmse(errors_of(guarded.issued, plain.days)) / rmse(errors_of(plain.issued, plain.days))


def sound() -> Table:
    yield ["RMSE against `guard=false`", *SOUND]
    yield ["With guards", *(f"{guard_cost(name) - 1:+.2%}" for name in SOUND)]


def after_pauses(replay: Replay, pause: int, observed: bool) -> Iterator[tuple[float, int]]:
    """For each pause, the next week's RMSE over the plain mean's, and the values left blank."""
    for rank in replay.learners:
        week = replay.days[rank + pause :][:7]
        if len(week) < 7 or not all(day.awake().any() for day in week):
            continue
        silent = replay.days[rank : rank + pause] if observed else []
        silent = [day._replace(forecasts=day.forecasts * np.nan) for day in silent]
        issued = replay.resumed(rank, silent + week)[-7:]
        given = np.concatenate([day.awake() for day in week])
        total = np.nansum(np.concatenate([day.forecasts for day in week]), axis=1)
        mean = np.where(given.any(axis=1), total / np.maximum(given.sum(axis=1), 1), np.nan)
        values = np.concatenate([forecast.values for forecast in issued])
        plain = np.concatenate([day.observed for day in week]) - mean
        blank = np.count_nonzero(np.isnan(values) & given.any(axis=1))
        yield rmse(errors_of(issued, week)) / rmse(plain), int(blank)


def pauses() -> Table:
    replays = [Replay(name, every=61) for name in SOUND]
    yield ["Pause, days", "Observed meanwhile", "Pauses", "Blank values", "Mean", "Worst"]
    for pause in PAUSES:
        for observed in (False, True) if pause in (7, 30) else (False,):
            found = [each for replay in replays for each in after_pauses(replay, pause, observed)]
            ratios, blanks = np.array(found).T
            cells = len(found), f"{blanks.sum():.0f}", f"{ratios.mean():.2f}", f"{ratios.max():.2f}"
            yield [str(pause), "yes" if observed else "no", *map(str, cells)]


def high_meter_cost(replay: Replay) -> float:
    """RMSE over the 30 days from the start of three days at +30%, over that with a sound meter."""
    spoiled, sound = [], []
    for rank in replay.learners:
        month = replay.days[rank : rank + 30]
        high = [day._replace(observed=day.observed * 1.3) for day in month[:3]]
        spoiled.append(errors_of(replay.resumed(rank, high + month[3:]), month))
        sound.append(errors_of(replay.issued[rank : rank + 30], month))
    return rmse(np.concatenate(spoiled)) / rmse(np.concatenate(sound))


def shifts_named(replay: Replay, meter: bool) -> float:
    """The share of an hour's shifts, early and late, that are named by the third round after."""
    named = []
    for rank in replay.learners:
        around = replay.days[rank - 1 : rank + 5]
        if len(around) < 6 or not all(day.awake()[:, 0].all() for day in around):
            continue
        feed = np.concatenate([day.observed if meter else day.forecasts[:, 0] for day in around])
        edges = np.cumsum([day.round.size for day in around])[:-1]
        for late in (-1, 1):
            parts = np.split(np.roll(feed, late * replay.hour), edges)
            days = [_with_feed(d, part, meter) for d, part in zip(around, parts, strict=True)]
            notes = [n for f in replay.resumed(rank, days[1:5]) for n in f.notes]
            names = {n.fields.get("expert") for n in notes if n.code == "clock_shifted"}
            named.append(names == {None if meter else around[0].experts[0]})
    return float(np.mean(named))


def _with_feed(day: Day, values: Floats, meter: bool) -> Day:
    if meter:
        return day._replace(observed=values)
    return day._replace(forecasts=np.column_stack([values, day.forecasts[:, 1:]]))


def lasting() -> Table:
    yield ["Panel", "Meter 30% high for three days", "Shifted expert named", "Shifted meter named"]
    for name in LOAD:
        replay = Replay(name, every=47)
        named = (f"{shifts_named(replay, meter):.0%}" for meter in (False, True))
        yield [name, f"{high_meter_cost(replay) - 1:+.1%}", *named]
