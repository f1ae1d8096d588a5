"""A series' past as one table, for scores, charts and files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.forecast import Forecast, rearranged
from loadmix.domain.limits import MOST_VALUES_IN_IMPORT
from loadmix.domain.override import without_override
from loadmix.domain.panel import Day, Panel
from loadmix.domain.period import Period, Span
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.versioning import condensed
from loadmix.domain.windows import SiteWindows
from loadmix.errors import InvalidInput
from loadmix.evaluation.assembly import assemble
from loadmix.evaluation.backtest import flagged_rows
from loadmix.evaluation.record import Record
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState, isolated, with_builtins
from loadmix.store.repository import PAGE

ByRound = Mapping[date, Forecast]


@dataclass(frozen=True)
class PeriodRecord:
    """The record of a period, and what its rules' forecasts were put together from."""

    record: Record
    span: Span
    rounds: Sequence[RoundInputs]  # without their columns, which the record holds
    excluded: SiteWindows
    published: ByRound
    issued: Mapping[str, ByRound]  # by each rule, less any override
    replayed: Mapping[str, ByRound]  # on today's inputs

    def laid(self, forecasts: ByRound) -> Forecast:
        """On the rows of the record."""
        return _laid(self.record.panel, self.rounds, forecasts)


def read_past(series: Series, period: Period) -> PeriodRecord:
    """Each rule as it issued, and replayed on the rounds that it did not issue."""
    span, versions = period.on(series.calendar), series.store.versions
    rounds: list[RoundInputs] = []
    forecast, only_imported = [], []

    def noted() -> Iterator[RoundInputs]:
        for inputs in with_builtins(series, series.rounds(span.first, span.last)):
            rounds.append(replace(inputs, columns={}, sources={}, from_runs={}))
            if inputs.issued or inputs.forecasts:
                forecast.append(inputs.round.date)
            if inputs.issuance.imported and inputs.forecasts and not inputs.issued:
                only_imported.append(inputs.round.date)
            yield inputs

    panel = panel_of(series, noted())
    flagged = flagged_rows(panel, series.store.flags.between(span.start, span.end))
    whole = Record(series.calendar, panel, {}, country=series.config.country, flagged=flagged)
    part = whole.with_summed_observations(series.setup.summed).between(span.start, span.end)
    issued, replayed, rules = {}, {}, {}
    for rule in series.config.rules:
        with isolated(series, rule):
            replayed[rule] = RuleState(series, rule).replays(forecast)
            standing = versions.of_record(span.first, span.last, rule)
            issued[rule] = {v.date: condensed(without_override(v.forecast)) for v in standing}
            rules[rule] = _laid(part.panel, rounds, replayed[rule] | issued[rule])
    published = {v.date: condensed(v.forecast) for v in versions.of_record(span.first, span.last)}
    imported = {}
    if series.config.rule in rules:
        imported = {day: replayed[series.config.rule][day] for day in only_imported}
    record = replace(
        part,
        rules=rules,
        published=_laid(part.panel, rounds, published) if published else None,
        imported=_laid(part.panel, rounds, imported) if imported else None,
    )
    return PeriodRecord(record, span, rounds, series.excluded, published, issued, replayed)


def panel_of(series: Series, rounds: Iterable[RoundInputs]) -> Panel:
    """The retired experts are in it, and the excluded observations are not.

    It holds a page of rounds at a time, and refuses a period as soon as that is too long.
    """
    rounds, sites, rows = iter(rounds), series.setup.sites, 0
    pieces: list[Panel] = []
    columns: set[object] = set()
    while days := [series.day(inputs, retired=True) for inputs in islice(rounds, PAGE)]:
        rows += sum(len(day.observed) for day in days)
        columns.update(key for day in days for key in (*day.experts, *day.expert_quantiles))
        if rows * len(columns) > MOST_VALUES_IN_IMPORT:
            detail = (
                f"That is over {MOST_VALUES_IN_IMPORT:,} values. Narrow it with `from` and `until`."
            )
            raise InvalidInput("period_too_long", detail, "from")
        pieces.append(_joined(days, [day.round.starts for day in days], sites))
    return _joined(pieces, [piece.times for piece in pieces], sites)


def _joined(parts: Sequence[Day | Panel], times: Sequence[Ints], sites: tuple[str, ...]) -> Panel:
    """The parts one after the other, with every column that any of them has."""
    experts = tuple(sorted({name for part in parts for name in part.experts}))
    rows = sum(len(part.observed) for part in parts)

    def table(tables: Iterable[Floats | None], missing: float) -> Floats:
        whole, end = np.full((rows, len(experts)), missing), 0
        for part, values in zip(parts, tables, strict=True):
            start, end = end, end + len(part.observed)
            if values is not None:
                whole[start:end] = rearranged(values, part.experts, experts, missing)
        return whole

    def column(lists: Iterable[Floats | None]) -> Floats:
        whole = (
            np.full(len(part.observed), np.nan) if values is None else values
            for part, values in zip(parts, lists, strict=True)
        )
        return np.concatenate([np.empty(0), *whole])

    confidence = None
    if any(part.confidence is not None for part in parts):
        confidence = table((part.confidence for part in parts), 1.0)
    covariates = sorted({name for part in parts for name in part.covariates})
    quantiles = sorted({key for part in parts for key in part.expert_quantiles})
    return Panel(
        np.concatenate([np.empty(0, np.int64), *times]),
        column(part.observed for part in parts),
        experts,
        table((part.forecasts for part in parts), np.nan),
        {name: column(part.covariates.get(name) for part in parts) for name in covariates},
        confidence,
        sites,
        {key: column(part.expert_quantiles.get(key) for part in parts) for key in quantiles},
    )


def _laid(panel: Panel, rounds: Sequence[RoundInputs], forecasts: ByRound) -> Forecast:
    covered = (inputs.round for inputs in rounds if inputs.round.date in forecasts)
    return assemble(panel, ((at, forecasts[at.date]) for at in covered))
