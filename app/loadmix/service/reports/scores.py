"""A series' past as one table, for scores, charts and files."""

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast as Track
from loadmix.domain.limits import MOST_VALUES_IN_IMPORT
from loadmix.domain.panel import Day, Panel
from loadmix.domain.period import Period
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import score
from loadmix.schemas.scores import Scores
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.state.catch_up import isolated
from loadmix.service.state.checkpoints import RuleTrack
from loadmix.service.stored_forecast import Forecast, rearranged


class ScoresView(Scores):
    series: str
    unit: str


def get_scores(
    caller: Caller, series: str, period: Period, oracles: bool = True, splits: bool = True
) -> ScoresView:
    with reading(caller, series) as ledger:
        record, failures = build_record(ledger, period)
    scores = score(record, oracles, splits)
    scores.warnings += failures
    return ScoresView(**dict(scores), series=series, unit=ledger.config.unit)


def build_record(ledger: Ledger, period: Period) -> tuple[Record, list[Note]]:
    """Rules are replayed on today's facts; what was published is as it was issued."""
    span = period.on(ledger.calendar)
    sheets = list(ledger.sheets(span.first, span.last))
    days = [sheet.day(ledger.deactivated) for sheet in sheets]
    panel = join_days(ledger, days)
    forecast = {sheet.round.date for sheet in sheets if sheet.version or sheet.forecasts}
    imported = {sheet.round.date for sheet in sheets if sheet.imported and not sheet.version}
    rules, replayed = {}, None
    failures: list[Note] = []
    for text in ledger.config.rules:
        track = RuleTrack.of_rule(ledger, text)
        with isolated(track, failures):
            outlines = track.outlines(span.first, span.last)
            rules[text] = _track(days, {day: outlines[day] for day in forecast})
            if imported and text == ledger.config.rule:
                replayed = _track(days, {day: outlines[day] for day in imported})
    issued = {
        row.date: Forecast.unpack(row.arrays).outline()
        for row in ledger.store.newest_published(span.first, span.last)
    }
    published = _track(days, issued) if issued else None
    record = Record(ledger.calendar, panel, rules, published, replayed, ledger.config.country)
    return record.between(span.start, span.end), failures


def join_days(ledger: Ledger, days: Sequence[Day]) -> Panel:
    experts = tuple(sorted({name for day in days for name in day.experts}))
    if sum(len(day.observed) for day in days) * len(experts) > MOST_VALUES_IN_IMPORT:
        detail = (
            f"That is over {MOST_VALUES_IN_IMPORT:,} values. Narrow it with `from` and `until`."
        )
        raise InvalidInput("period_too_long", detail, "from")

    def stacked(tables: Sequence[Floats], missing: float) -> Floats:
        parts = (
            rearranged(t, d.experts, experts, missing) for t, d in zip(tables, days, strict=True)
        )
        return np.concatenate([np.empty((0, len(experts))), *parts])

    confidence = None
    if any(day.confidence is not None for day in days):
        given = [np.ones(d.forecasts.shape) if d.confidence is None else d.confidence for d in days]
        confidence = stacked(given, 1.0)
    return Panel(
        np.concatenate([np.empty(0, np.int64), *(day.round.starts for day in days)]),
        _joined(days, [day.observed for day in days]),
        experts,
        stacked([day.forecasts for day in days], np.nan),
        {
            name: _joined(days, [day.covariates.get(name) for day in days])
            for name in sorted({name for day in days for name in day.covariates})
        },
        confidence,
        ledger.setup.sites,
    )


def _joined(days: Sequence[Day], parts: Sequence[Floats | None]) -> Floats:
    pairs = zip(days, parts, strict=True)
    filled = (np.full(len(day.observed), np.nan) if part is None else part for day, part in pairs)
    return np.concatenate([np.empty(0), *filled])


def _track(days: Sequence[Day], forecasts: Mapping[datetime.date, Forecast]) -> Track:
    found = [forecasts.get(day.round.date) for day in days]

    def quantile(level: float) -> Floats:
        parts = [
            f.quantiles[:, f.levels.index(level)] if f and level in f.levels else None
            for f in found
        ]
        return _joined(days, parts)

    levels = sorted({level for forecast in forecasts.values() for level in forecast.levels})
    return Track(
        _joined(days, [f.values if f else None for f in found]),
        _joined(days, [f.correction if f else None for f in found]),
        {level: quantile(level) for level in levels},
    )
