"""A series filled with generated load, forecast by generated experts."""

import datetime
from contextlib import AbstractContextManager

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import DAY, ONE_DAY, Calendar
from loadmix.domain.panel import Day, Panel
from loadmix.domain.settings import SeriesConfig
from loadmix.service.experts.activity import set_active
from loadmix.service.forecasts.submit import Submission, submit, submit_and_issue
from loadmix.service.observations.observe import observe
from loadmix.service.series.settings import checked, put_series
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller
from loadmix.service.transfer.history import import_panel

SERIES = "demo"
_IMPORTED_DAYS, _ISSUED_DAYS = 344, 21
_REVISED, _SWITCHED_OFF, _ABSENT = 0, 1, 2  # so many rounds before the latest
_CONFIG = SeriesConfig(
    timezone="Europe/Paris",
    challengers=["mlpol", "uniform"],
    description="Generated data: this is not a real grid, and these are not real models.",
)


def fill_demo(caller: Caller) -> None:
    """Import a year, then run the daily cycle up to the round now under way."""
    calendar, now = _CONFIG.calendar, int(caller.clock())
    today = calendar.date_of(now)
    first_issued = today - (_ISSUED_DAYS - 1) * ONE_DAY
    panel = generate_panel(calendar, first_issued - _IMPORTED_DAYS * ONE_DAY, today)
    past = int(panel.times.searchsorted(calendar.round(first_issued).start))
    history = Panel(
        panel.times[:past], panel.observed[:past], panel.experts, panel.forecasts[:past]
    )
    config = checked(_CONFIG)
    with caller.write() as transaction:
        put_series(transaction, SERIES, config)
        import_panel(transaction.series(SERIES), history)
    for day in panel.days(calendar):
        if day.round.date >= first_issued:
            _play(caller, day, (today - day.round.date).days, now)


def _play(caller: Caller, day: Day, age: int, now: int) -> None:
    """One day's calls, with a few of the mishaps that the dashboard is there to show."""
    at, experts = day.round, dict(zip(day.experts, day.forecasts.T, strict=True))
    noon, later = at.issue_at, min(now, at.issue_at + 600)
    revised = {"additive": experts["additive"]}
    if age == _REVISED:
        experts["additive"] = (revised["additive"] * np.linspace(1, 0.97, at.size)).round()
    if age == _ABSENT:
        del experts["vendor"]
    with _at(caller, noon) as series:
        submit_and_issue(series, Submission(at.date, experts=experts))
    if age == _REVISED:
        with _at(caller, later, "additive") as series:
            submit(series, Submission(at.date, experts=revised))
    if age == _SWITCHED_OFF:
        with _at(caller, later, "control-room") as series:
            set_active(series, "boosting", False, int(at.starts[-16]), at.end)
    if known := int(np.count_nonzero(at.ends <= now)):
        with _at(caller, min(now, at.end)) as series:
            observe(series, day.observed[:known], at.start)


def generate_panel(calendar: Calendar, first: datetime.date, last: datetime.date) -> Panel:
    """Load with daily, weekly and seasonal shape and electric heating; eight imperfect experts."""
    random = np.random.default_rng(7)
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


def _at(caller: Caller, instant: int, key: str = "scheduler") -> AbstractContextManager[Series]:
    return caller._replace(key=key, clock=lambda: instant).writing(SERIES)
