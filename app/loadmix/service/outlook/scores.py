"""Scores by lead. Every day ahead is scored on the same slots: those of the period."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.period import Span
from loadmix.domain.versioning import condensed
from loadmix.evaluation.assembly import assemble
from loadmix.evaluation.backtest import flagged_rows
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import score
from loadmix.schemas.series_scores import DayScores
from loadmix.service.reports.record import PeriodRecord, panel_of
from loadmix.service.series.stored import Series
from loadmix.service.state.days_ahead import rounds_ahead
from loadmix.service.state.rule_state import RuleState, isolated, with_builtins


def score_days(series: Series, past: PeriodRecord, splits: bool = True) -> list[DayScores]:
    """Empty for a series that forecasts its round alone. One day's record is held at a time."""
    if not series.config.later_days:
        return []

    def scored(day: int) -> DayScores:
        record = past.record if day == 1 else _record(series, day, past.span)
        return DayScores(day=day, **dict(score(record, oracles=False, splits=splits)))

    return [scored(day) for day in (1, *series.config.later_days)]


def _record(series: Series, day: int, span: Span) -> Record:
    """As `read_past` does for the rounds: what was issued, and a replay where nothing was."""
    first, last = (each - (day - 1) * ONE_DAY for each in (span.first, span.last))
    state = RuleState(series, series.config.rule, day)
    rounds = list(with_builtins(series, rounds_ahead(series, day, first, last), day))
    panel = panel_of(series, rounds)
    flagged = flagged_rows(panel, series.store.flags.between(span.start, span.end))
    whole = Record(state.setup.calendar, panel, {}, country=series.config.country, flagged=flagged)
    part = whole.with_summed_observations(series.setup.summed).between(span.start, span.end)

    def laid(forecasts: Mapping[date, Forecast]) -> Forecast:
        covered = (each.round for each in rounds if each.round.date in forecasts)
        return assemble(part.panel, ((at, forecasts[at.date]) for at in covered))

    published, issued, replayed = {}, {}, {}
    for on, later in series.store.outlooks.of_record(day, first, last):
        published[on] = condensed(later.forecast)
        if later.rule == state.name:
            issued[on] = published[on]
    with isolated(series, state.label):
        replayed = state.replays([each.round.date for each in rounds if each.forecasts])
    imported = {
        each.round.date: replayed[each.round.date]
        for each in rounds
        if each.issuance.imported and not each.issued and each.round.date in replayed
    }
    return replace(
        part,
        rules={state.name: laid(replayed | issued)},
        published=laid(published) if published else None,
        imported=laid(imported) if imported else None,
    )
