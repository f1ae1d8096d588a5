"""Generated panels in which context matters, and ways to drive a rule over them."""

from datetime import date

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine import snapshot
from loadmix.engine.learner import Learner
from tests.support.panels import make_panel

COARSE = Calendar.parse("UTC", "PT3H", "00:00")
DAILY = Calendar.parse("UTC", "P1D", "00:00")


def weather_panel(days=40, calendar=COARSE, seed=0):
    """From Monday 4 January 2021. Expert `cold` is right below 10 degrees and `warm` above."""
    random = np.random.default_rng(seed)
    times = make_panel(days, calendar=calendar, first=date(2021, 1, 4)).times
    temperature = random.uniform(0, 20, len(times))
    weekday = (times // 86_400 + 3) % 7
    load = 60_000 - 400 * temperature + 4000 * np.sin(times / 86_400 * 2 * np.pi)
    load += random.normal(0, 100, len(times)) - 5600 * (weekday == 5) - 8000 * (weekday == 6)
    spread = np.where(np.column_stack([temperature < 10, temperature >= 10]), 100, 2000)
    forecasts = load[:, None] + spread * random.normal(size=spread.shape)
    return Panel(times, load, ("cold", "warm"), forecasts, {"temperature": temperature})


def forecasts_of(rule, panel, setup):
    rounds = Learner(rule, setup).replay(panel.days(setup.calendar))
    return np.concatenate([issued.values for _, issued in rounds])


def restarted_daily(build, panel, setup):
    """The forecasts of a rule that is saved after each round and loaded for the next."""
    days = {day.round.date: day for day in panel.days(setup.calendar)}
    learner, values = Learner(build(), setup), []
    for day in days.values():
        learner.advance(day.round.cutoff)
        values.append(learner.issue(day).values)
        learner = snapshot.load(Learner(build(), setup), snapshot.save(learner), days.__getitem__)
    return np.concatenate(values)


def rmse(values, panel, first=0):
    return np.sqrt(np.mean((values - panel.observed)[first:] ** 2))
