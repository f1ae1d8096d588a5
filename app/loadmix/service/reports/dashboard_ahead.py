"""What the dashboard shows beside a round: the days that follow it, and the vendors' runs."""

import datetime
from typing import Literal

from pydantic import BaseModel

from loadmix.domain.calendar import FIRST_DATE, ONE_DAY
from loadmix.domain.period import Period
from loadmix.domain.round_inputs import FORECAST, Column, RoundInputs
from loadmix.schemas.answer import Time, Values
from loadmix.schemas.runs import RunView
from loadmix.service.outlook.read import get_outlook
from loadmix.service.runs.read import list_runs
from loadmix.service.series.stored import Series

MOST_RUNS = 3  # of each expert
_LATELY = 7 * ONE_DAY  # an expert with no run for this long is not taken to send runs


class DayAhead(BaseModel):
    date: datetime.date  # of the round that will cover it
    times: list[Time]
    values: Values


class RunShown(BaseModel):
    issued: Time
    received_at: Time | None
    start: Time
    until: Time
    use: Literal["used", "late", "withdrawn", "unused"]


def days_ahead(
    series: Series, day: datetime.date, version: int | None, site: str | None
) -> list[DayAhead]:
    """The round itself, then each later day."""
    shown = []
    for ahead, forecast in enumerate(get_outlook(series, day, version).days):
        at = series.calendar.round(day + ahead * ONE_DAY)
        times = [series.time(start) for start in at.starts]
        shown.append(DayAhead(date=at.date, times=times, values=forecast.by_site()[site].values))
    return shown


def runs_of_round(series: Series, inputs: RoundInputs) -> dict[str, list[RunShown]]:
    """By expert, the latest first. One that sends runs, and has none for the round, has []."""
    day, shown = inputs.round.date, {}
    for name, expert in sorted(series.experts.items()) if series.summary.last_run else ():
        column = Column(FORECAST, name)
        runs = list_runs(series, column, Period(day, day), 0, MOST_RUNS).runs
        lately = Period(max(day - _LATELY, FIRST_DATE), day)
        if runs or (not expert.retired and list_runs(series, column, lately, 0, 1).total):
            shown[name] = [_run_shown(run, inputs, column) for run in runs]
    return shown


def _run_shown(run: RunView, inputs: RoundInputs, column: Column) -> RunShown:
    used = column in inputs.from_runs and run.issued.timestamp() in inputs.from_runs[column]
    late = inputs.round.date in run.late_for
    use = "withdrawn" if run.withdrawn else "used" if used else "late" if late else "unused"
    times = {name: getattr(run, name) for name in ("issued", "received_at", "start", "until")}
    return RunShown(**times, use=use)
