"""A series' past as one table, for scores, charts and files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast, rearranged
from loadmix.domain.limits import MOST_VALUES_IN_IMPORT
from loadmix.domain.override import without_override
from loadmix.domain.panel import Panel
from loadmix.domain.period import Period, Span
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.versioning import condensed
from loadmix.domain.windows import Window
from loadmix.errors import InvalidInput
from loadmix.evaluation.assembly import assemble
from loadmix.evaluation.backtest import flagged_rows
from loadmix.evaluation.record import Record
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState, isolated, with_builtins

ByRound = Mapping[date, Forecast]


@dataclass(frozen=True)
class PeriodRecord:
    """The record of a period, and what its rules' forecasts were put together from."""

    record: Record
    span: Span
    rounds: Sequence[RoundInputs]
    excluded: Sequence[Window]
    published: ByRound
    issued: Mapping[str, ByRound]  # by each rule, less any override
    replayed: Mapping[str, ByRound]  # on today's inputs

    def laid(self, forecasts: ByRound) -> Forecast:
        """On the rows of the record."""
        return _laid(self.record.panel, self.rounds, forecasts)


def read_past(series: Series, period: Period) -> PeriodRecord:
    """Each rule as it issued, and replayed on the rounds that it did not issue."""
    span, versions = period.on(series.calendar), series.store.versions
    rounds = list(with_builtins(series, series.rounds(span.first, span.last)))
    panel = panel_of(series, rounds)
    flagged = flagged_rows(panel, series.store.flags.between(span.start, span.end))
    whole = Record(series.calendar, panel, {}, country=series.config.country, flagged=flagged)
    part = whole.with_summed_observations(series.setup.summed).between(span.start, span.end)
    forecast = [own.round.date for own in rounds if own.issued or own.forecasts]
    issued, replayed, rules = {}, {}, {}
    for rule in series.config.rules:
        with isolated(series, rule):
            replayed[rule] = RuleState(series, rule).replays(forecast)
            standing = versions.of_record(span.first, span.last, rule)
            issued[rule] = {v.date: condensed(without_override(v.forecast)) for v in standing}
            rules[rule] = _laid(part.panel, rounds, replayed[rule] | issued[rule])
    published = {v.date: condensed(v.forecast) for v in versions.of_record(span.first, span.last)}
    imported = {
        own.round.date: replayed[series.config.rule][own.round.date]
        for own in (rounds if series.config.rule in rules else ())
        if own.issuance.imported and own.forecasts and not own.issued
    }
    record = replace(
        part,
        rules=rules,
        published=_laid(part.panel, rounds, published) if published else None,
        imported=_laid(part.panel, rounds, imported) if imported else None,
    )
    return PeriodRecord(record, span, rounds, series.excluded, published, issued, replayed)


def panel_of(series: Series, rounds: Sequence[RoundInputs]) -> Panel:
    """The retired experts are in it, and the excluded observations are not."""
    experts = tuple(sorted({name for inputs in rounds for name in inputs.forecasts}))
    columns = len(experts) + len({key for inputs in rounds for key in inputs.expert_quantiles})
    if sum(len(inputs.observed) for inputs in rounds) * columns > MOST_VALUES_IN_IMPORT:
        detail = (
            f"That is over {MOST_VALUES_IN_IMPORT:,} values. Narrow it with `from` and `until`."
        )
        raise InvalidInput("period_too_long", detail, "from")
    days = [series.day(inputs, retired=True) for inputs in rounds]

    def stacked(tables: Sequence[Floats], missing: float) -> Floats:
        pairs = zip(tables, days, strict=True)
        parts = (rearranged(table, day.experts, experts, missing) for table, day in pairs)
        return np.concatenate([np.empty((0, len(experts))), *parts])

    def joined(parts: Sequence[Floats | None]) -> Floats:
        pairs = zip(days, parts, strict=True)
        whole = (np.full(len(day.observed), np.nan) if own is None else own for day, own in pairs)
        return np.concatenate([np.empty(0), *whole])

    confidence = None
    if any(day.confidence is not None for day in days):
        given = [np.ones(d.forecasts.shape) if d.confidence is None else d.confidence for d in days]
        confidence = stacked(given, 1.0)
    covariates = sorted({name for day in days for name in day.covariates})
    quantiles = sorted({key for day in days for key in day.expert_quantiles})
    return Panel(
        np.concatenate([np.empty(0, np.int64), *(day.round.starts for day in days)]),
        joined([day.observed for day in days]),
        experts,
        stacked([day.forecasts for day in days], np.nan),
        {name: joined([day.covariates.get(name) for day in days]) for name in covariates},
        confidence,
        series.setup.sites,
        {key: joined([day.expert_quantiles.get(key) for day in days]) for key in quantiles},
    )


def _laid(panel: Panel, rounds: Sequence[RoundInputs], forecasts: ByRound) -> Forecast:
    own = (inputs.round for inputs in rounds if inputs.round.date in forecasts)
    return assemble(panel, ((at, forecasts[at.date]) for at in own))
