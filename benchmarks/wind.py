"""Generated wind power, with vendors whose quantiles are right or are not."""

from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel

CALENDAR = Calendar.parse("Europe/Brussels", "PT1H", "18:00", "PT6H", "PT1H")
CAPACITY = 2000.0
LEVELS = (0.1, 0.5, 0.9)
# Each vendor's own error, and whether it has the latest weather run.
VENDORS = {"best": (0.12, True), "second": (0.2, True), "week_ahead": (0.1, False)}


def wind(days: int, seed: int, flawed: bool = False) -> Panel:
    """The vendors send quantiles alone. If `flawed`, each is biased, and too sure or too unsure."""
    random, first = np.random.default_rng(seed), date(2023, 1, 1)
    times = np.concatenate([CALENDAR.round(first + timedelta(day)).starts for day in range(days)])

    def weather(persistence: float) -> Floats:
        shocks = random.normal(0, np.sqrt(1 - persistence**2), len(times) + 200)
        return np.asarray(lfilter([1.0], [1.0, -persistence], shocks)[200:])

    early, late, unrest = 1.1 * weather(0.97), 0.55 * weather(0.94), np.exp(0.35 * weather(0.96))
    observed = _power(early + late + 0.25 * unrest * weather(0.8))
    quantiles = {}
    for vendor, (error, recent) in VENDORS.items():
        middle = early + recent * late + error * weather(0.88)
        spread = np.sqrt((0.25 * unrest) ** 2 + error**2 + (0 if recent else 0.55**2))
        doubt, bias = (
            (random.choice([0.5, 0.7, 1.5]), random.uniform(0.95, 1.12)) if flawed else (1, 1)
        )
        for level in LEVELS:
            quantiles[vendor, level] = bias * _power(middle + doubt * spread * norm.ppf(level))
    nothing = np.full((len(times), len(VENDORS)), np.nan)
    return Panel(times, observed, tuple(VENDORS), nothing, expert_quantiles=quantiles)


def _power(speed: Floats) -> Floats:
    return np.asarray(CAPACITY / (1 + np.exp(0.5 - 1.6 * speed)))
