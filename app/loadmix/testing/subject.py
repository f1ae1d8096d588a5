"""A rule under test, and the made-up load that it is tested on."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.catalogue import Spec

PARIS = Calendar("Europe/Paris")


def make_panel(
    days: int = 20,
    experts: int = 4,
    seed: int = 0,
    calendar: Calendar = PARIS,
    first: date = date(2021, 3, 20),
    asleep: float = 0.15,
) -> Panel:
    """Load-like data. Expert e0 is the best and never sleeps; in Paris day 8 has 46 slots."""
    random = np.random.default_rng(seed)
    rounds = [calendar.round(first + timedelta(days=day)) for day in range(days)]
    times = np.concatenate([each.starts for each in rounds])
    observed = 50_000 + 8_000 * np.sin(times / DAY * 2 * np.pi)
    observed += random.normal(0, 300, len(times))
    errors = random.normal(0, 1, (len(times), experts)) * 400 * np.arange(1, experts + 1)
    forecasts = observed[:, None] + errors + 100 * np.arange(experts)
    forecasts[:, 1:][random.random((len(times), experts - 1)) < asleep] = np.nan
    return Panel(times, observed, tuple(f"e{j}" for j in range(experts)), forecasts)


def joined(rounds: Iterable[Forecast | Day], part: str = "values") -> Floats:
    """One array of each round, end to end."""
    return np.concatenate([getattr(each, part) for each in rounds])


class Subject:
    """`panel` has sleepers, missing observations, slots where all sleep, and a clock change."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.panel = spec, make_panel(days=12)
        self.panel.observed[100:110] = self.panel.observed[432:490] = np.nan
        self.panel.forecasts[200:203] = np.nan
        self.days = list(self.panel.days(PARIS))

    @cached_property
    def issued(self) -> list[Forecast]:
        return self.issue(self.days)

    def learner(
        self, days: Sequence[Day], calendar: Calendar = PARIS, sites: tuple[str, ...] = ()
    ) -> Learner:
        """With no intervals, and `days` as its history."""
        setup = Setup(calendar, quantiles=(), sites=sites)
        return Learner(self.spec.build(setup.frame), setup, lambda: days)

    def issue(
        self, days: Iterable[Day], calendar: Calendar = PARIS, sites: tuple[str, ...] = ()
    ) -> list[Forecast]:
        days = list(days)
        return [forecast for _, forecast in self.learner(days, calendar, sites).replay(days)]
