"""Replays intraday updates at a fixed lead."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar, Round
from loadmix.domain.durations import DAY, format_duration, parse_duration
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.engine.intraday.revisions import revisions
from loadmix.engine.intraday.update import update
from loadmix.engine.intraday.window import RecentSlots, RoundOutcome
from loadmix.engine.learner import Learner
from loadmix.errors import InvalidInput
from loadmix.evaluation.assembly import assemble


def parse_lead(text: str, calendar: Calendar) -> int:
    lead = parse_duration(text, "intraday")
    if not 0 < lead <= DAY or lead % calendar.resolution:
        step = format_duration(calendar.resolution)
        detail = f"intraday {text!r} must be a whole number of slots, from {step} to P1D."
        raise InvalidInput("invalid_duration", detail, "intraday")
    return lead


def replay_intraday(
    panel: Panel,
    days: Sequence[Day],
    learner: Learner,
    day_ahead: Forecast,
    lead: int,
    progress: Callable[[int], None] | None = None,
) -> Forecast:
    """Each slot as forecast `lead` seconds before its end. A new `learner` lends its guards."""
    setup, calendar = learner.setup, learner.setup.calendar
    issued = dict(
        zip((day.round.date for day in days), _by_round(panel, day_ahead, calendar), strict=True)
    )
    sent = {day.round.date: day.observed for day in days}
    sound = {date: observed.copy() for date, observed in sent.items()}
    outcomes = {date: RoundOutcome(issued[date].values, sound[date]) for date in sound}
    changes = list(revisions(learner.guards_alone(), days))
    # A flag raised as the observation arrives holds for any update that can see it.
    since = [each.at if each.at > each.start + calendar.resolution else 0 for each in changes]
    order = sorted(range(len(changes)), key=since.__getitem__)
    since, applied = sorted(since), 0

    def apply_until(count: int) -> None:
        nonlocal applied
        for change in (changes[rank] for rank in order[applied:count]):
            at, slot = calendar.locate(change.start)
            row = slot * setup.width + change.site
            sound[at.date][row] = np.nan if change.flagged else sent[at.date][row]
        applied = count

    def rounds() -> Iterator[tuple[Round, Forecast]]:
        for at in (day.round for day in days):
            known_until, first = at.ends - lead, issued[at.date]
            table = _table(first)
            counts = np.array([bisect_right(since, each) for each in known_until.tolist()])
            for count in np.unique(counts).tolist():
                apply_until(count)
                window, rows = (
                    RecentSlots(setup, at.date, outcomes),
                    counts.repeat(setup.width) == count,
                )
                table[rows] = _table(update(window, first, setup, known_until))[rows]
            yield at, _forecast(table, first)
            if progress:
                progress(int(np.ptp(panel.times.searchsorted((at.start, at.end)))))

    return assemble(panel, rounds())


def _by_round(panel: Panel, whole: Forecast, calendar: Calendar) -> Iterator[Forecast]:
    table = _table(whole)
    names = tuple(f"{rank:03}" for rank in range(table.shape[1]))
    columns = Panel(panel.times, panel.observed, names, table, sites=panel.sites)
    return (_forecast(day.forecasts, whole) for day in columns.days(calendar))


def _table(forecast: Forecast) -> Floats:
    return np.column_stack([forecast.values, forecast.quantile_table()])


def _forecast(table: Floats, like: Forecast) -> Forecast:
    return Forecast(table[:, 0].copy(), None, dict(zip(like.quantiles, table.T[1:], strict=True)))
