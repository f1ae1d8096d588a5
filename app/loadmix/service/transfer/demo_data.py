"""Generated load, forecast by generated experts."""

import datetime

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import ONE_DAY, Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.panel import Panel

_SHARES = {"north": 0.42, "east": 0.33, "south": 0.25}
_REGIONAL = ("additive", "boosting", "linear", "vendor")


def generate_panel(
    calendar: Calendar, first: datetime.date, last: datetime.date, seed: int = 7
) -> Panel:
    """Load with daily, weekly and seasonal shape and electric heating; eight imperfect experts."""
    random = np.random.default_rng(seed)
    rounds = [calendar.round(first + day * ONE_DAY) for day in range((last - first).days + 1)]
    days = np.concatenate([each.local for each in rounds]) / DAY
    hour, weekend = days % 1 * 24, (days.astype(int) + 3) % 7 >= 5
    winter = np.cos((days - 15) / 365.25 * 2 * np.pi)

    def drift(size: float, hours: float) -> Floats:
        """Smooth noise of a given standard deviation, that forgets over some hours."""
        lags = np.arange(int(5 * hours * 3600 / calendar.resolution) + 1)
        age = lags * calendar.resolution / 3600
        kernel = np.exp(-age / hours) * (1 - np.exp(-(age + 0.5) / 4))
        noise = random.normal(size=len(days) + len(lags) - 1)
        return size * np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")

    def bump(centre: float, width: float) -> Floats:
        distance: Floats = (hour - centre + 12) % 24 - 12
        return np.exp(-(distance**2) / (2 * width**2))

    temperature = 12 - 8 * winter + 3 * bump(15, 4) + drift(2.5, 72)
    activity = 7000 * bump(9, 2) + 7500 * bump(13, 2.5) + (6000 + 2500 * winter) * bump(19.3, 1.8)
    load = 44_000 + activity * np.where(weekend, 0.55, 1.0) - 4500 * bump(4, 2.2)
    load += 1500 * np.logaddexp(0, 15 - temperature)
    observed = load + drift(450, 14) + drift(120, 1)
    vendor_days = np.repeat(random.random(len(rounds)) > 0.06, [each.size for each in rounds])
    ill = np.exp(-((np.linspace(-0.6, 0.4, len(days)) / 0.08) ** 2))  # a spell of poor inputs
    experts = {
        "additive": (load + drift(750, 20) + 2200 * ill, True),
        "boosting": (load + drift(850, 10) - 350 * winter, True),
        "linear": (load + drift(1100, 30) - 0.1 * activity, True),
        "night": (load + drift(400, 12), (hour >= 22) | (hour < 6)),
        "similar_days": (load + drift(1700, 40), True),
        "vendor": (load * 1.012 + drift(700, 24), vendor_days),
        "weekend": (load + drift(450, 16), weekend),
        "winter": (load + drift(550, 24), winter > 0.35),
    }
    forecasts = np.column_stack([np.where(awake, v, np.nan) for v, awake in experts.values()])
    times = np.concatenate([each.starts for each in rounds])
    return Panel(times, observed.round(), tuple(experts), forecasts.round())


def generate_regions(calendar: Calendar, first: datetime.date, last: datetime.date) -> Panel:
    """Three sites, and a total that has neither a meter nor a forecast of its own."""
    parts = [generate_panel(calendar, first, last, seed) for seed in range(len(_SHARES))]
    shares = np.array([*_SHARES.values(), np.nan])
    columns = [parts[0].experts.index(name) for name in _REGIONAL]
    parts.append(parts[0])
    observed = np.stack([own.observed for own in parts], axis=1) * shares
    forecasts = np.stack([own.forecasts[:, columns] for own in parts], axis=1) * shares[:, None]
    table = forecasts.reshape(-1, len(columns)).round()
    sites = (*_SHARES, "total")
    return Panel(parts[0].times, observed.ravel().round(), _REGIONAL, table, sites=sites)
