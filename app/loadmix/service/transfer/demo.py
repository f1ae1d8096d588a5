"""Two series of generated data, with the mishaps that the dashboard is there to show."""

import datetime
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.panel import Day, Panel
from loadmix.domain.settings import SeriesConfig
from loadmix.service.experts.activity import set_active
from loadmix.service.forecasts.override import set_override
from loadmix.service.forecasts.submit import Submission, submit, submit_and_issue
from loadmix.service.intraday.updates import issue_update
from loadmix.service.observations.exclude import exclude
from loadmix.service.observations.observe import observe
from loadmix.service.series.settings import checked, put_series
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller
from loadmix.service.transfer.demo_data import generate_panel, generate_regions
from loadmix.service.transfer.history import import_panel

SERIES, REGIONS = "demo", "demo-regions"
_NATIONAL = SeriesConfig(
    timezone="Europe/Paris",
    challengers=["mlpol", "uniform"],
    description="Generated data: this is not a real grid, and these are not real models.",
)
_REGIONAL = SeriesConfig(
    timezone="Europe/Paris",
    sites=["north", "east", "south"],
    sums={"total": ["north", "east", "south"]},
    description="Generated data: three regions and their total, on a bad day.",
)
_TODAY, _SWITCHED_OFF, _ABSENT, _OUTAGE = 0, 1, 2, 3  # so many rounds before the latest
_UPDATED_DAYS = 7
_EVENING, _CUP_FINAL = slice(14, 19), np.array([500.0, 1100, 1400, 1100, 500])
_ON_DUTY = "control-room"


@dataclass(frozen=True)
class _Stage:
    """Makes a series' calls at the times when they would have come."""

    caller: Caller
    name: str
    now: int

    def at(
        self, instant: int, key: str = "scheduler", reason: str | None = None
    ) -> AbstractContextManager[Series]:
        caller = self.caller._replace(key=key, reason=reason, clock=lambda: min(instant, self.now))
        return caller.writing(self.name)

    def days(self, config: SeriesConfig, panel: Panel, issued: int) -> Iterator[tuple[int, Day]]:
        """Imports all but the last rounds, and gives each of those with its age."""
        calendar, today = config.calendar, config.calendar.date_of(self.now)
        slots = int(panel.times.searchsorted(calendar.round(_since(today, issued)).start))
        rows, config = slots * (len(panel.sites) or 1), checked(config)
        past = {"observed": panel.observed[:rows], "forecasts": panel.forecasts[:rows]}
        with self.caller.write() as transaction:
            put_series(transaction, self.name, config)
            history = replace(panel, times=panel.times[:slots], **past)  # type: ignore[arg-type]
            import_panel(transaction.series(self.name), history)
        for day in panel.days(calendar):
            if (age := (today - day.round.date).days) < issued:
                yield age, day


def fill_demo(caller: Caller) -> None:
    """Import some history, then run the daily cycle up to the round now under way."""
    calendar, now = _NATIONAL.calendar, int(caller.clock())
    today = calendar.date_of(now)
    stage = _Stage(caller, SERIES, now)
    panel = generate_panel(calendar, _since(today, 365), today, seed=8)
    for age, day in stage.days(_NATIONAL, panel, issued=21):
        _play_national(stage, day, age)
    stage = _Stage(caller, REGIONS, now)
    panel = generate_regions(calendar, _since(today, 56), today)
    for age, day in stage.days(_REGIONAL, panel, issued=7):
        _play_regions(stage, day, age, panel.sites)


def _play_national(stage: _Stage, day: Day, age: int) -> None:
    at, experts = day.round, dict(zip(day.experts, day.forecasts.T, strict=True))
    observed, later = day.observed.copy(), at.issue_at + 600
    revised = {"additive": experts["additive"]}
    if age == _TODAY:
        experts["additive"] = (revised["additive"] * np.linspace(1, 0.97, at.size)).round()
    if age == _ABSENT:
        del experts["vendor"]
    with stage.at(at.issue_at) as series:
        submit_and_issue(series, Submission(at.date, experts=experts))
    if age == _TODAY:
        with stage.at(later, "additive") as series:
            issued = submit(series, Submission(at.date, experts=revised)).forecast
        with stage.at(later + 600, _ON_DUTY, "Cup final on television") as series:
            values = np.array(issued.values if issued else [], float)[_EVENING] + _CUP_FINAL
            set_override(series, at.date, values.round(-1), int(at.starts[_EVENING][0]))
        observed[_EVENING] += _CUP_FINAL
    if age == _SWITCHED_OFF:
        with stage.at(later, _ON_DUTY, "Its weather feed is down") as series:
            set_active(series, "boosting", False, int(at.starts[-16]), at.end)
    if age == _OUTAGE:
        observed[_EVENING] -= 3 * _CUP_FINAL
        with stage.at(int(at.ends[_EVENING][-1]), _ON_DUTY, "Load shedding in a storm") as series:
            exclude(series, int(at.starts[_EVENING][0]), int(at.ends[_EVENING][-1]))
    known = int(np.count_nonzero(at.ends <= stage.now))
    if age < _UPDATED_DAYS and (first := min(known, at.size // 2 if age else at.size)):
        with stage.at(int(at.ends[first - 1])) as series:
            observe(series, observed[:first], at.start)
            issue_update(series, at.date)
    if age:
        with stage.at(at.end) as series:
            observe(series, observed, at.start)


def _play_regions(stage: _Stage, day: Day, age: int, sites: tuple[str, ...]) -> None:
    """A meter drops out on one day, and a model is sent in the wrong unit on the next."""

    def by_site(rows: Floats, slots: int | None = None) -> dict[str, Floats]:
        return {site: rows[rank :: len(sites)][:slots].copy() for rank, site in enumerate(sites)}

    at, experts = day.round, dict(zip(day.experts, map(by_site, day.forecasts.T), strict=True))
    known = int(np.count_nonzero(at.ends <= stage.now))
    observed = by_site(day.observed, known)
    if age == _TODAY:
        experts["linear"]["south"] *= 1000
    if age == _TODAY + 1:
        observed["east"][_EVENING] = 0
    with stage.at(at.issue_at) as series:
        submit_and_issue(series, Submission(at.date, experts=experts))
    if known:
        with stage.at(at.end) as series:
            observe(series, observed, at.start)


def _since(last: datetime.date, days: int) -> datetime.date:
    return last - (days - 1) * ONE_DAY
