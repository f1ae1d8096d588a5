"""Bulk import of past forecasts and observations, all or nothing."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.alignment import Aligned, Given, by_site, spread
from loadmix.domain.expert_quantiles import by_expert
from loadmix.domain.limits import (
    MOST_EXPERTS,
    MOST_ROUNDS_IN_CALL,
    MOST_VALUES_IN_IMPORT,
    check_name,
    check_round_size,
)
from loadmix.domain.panel import Day, Panel
from loadmix.domain.round_inputs import (
    CONFIDENCE,
    COVARIATE,
    FORECAST,
    Column,
    RoundInputs,
    quantile_column,
)
from loadmix.domain.runs import Run
from loadmix.domain.sealing import admit
from loadmix.domain.sent_quantiles import Levels, checked_levels, imported_values, unused_note
from loadmix.domain.warning import Note, counted, warn
from loadmix.errors import InvalidInput
from loadmix.schemas.observations import HistoryReceipt
from loadmix.service.experts.enrol import enrol, retired_note
from loadmix.service.forecasts.issue import issue
from loadmix.service.forecasts.submit import check_inputs_size
from loadmix.service.observations.observe import Tally
from loadmix.service.runs.keep import rounds_reached
from loadmix.service.runs.submit import import_runs
from loadmix.service.series.stored import Series
from loadmix.service.state.changes import RoundChange, save_rounds
from loadmix.service.state.rule_state import Tick


def import_lists(
    series: Series,
    start: int,
    observed: Given | None,
    experts: Mapping[str, Given],
    covariates: Mapping[str, Given],
    quantiles: Mapping[str, Levels],
) -> HistoryReceipt:
    """History given as lists of consecutive slots, all of one length."""
    keys = [(name, level) for name, own in quantiles.items() for level in own]
    names, sites = tuple(sorted({*experts, *(name for name, _ in keys)})), series.config.sites
    check_round_size(series.config.rows, len(names) + len(covariates) + len(keys))
    columns = [{} if observed is None else by_site(sites, observed, "observed")]
    columns += [by_site(sites, experts[n], f"experts.{n}") if n in experts else {} for n in names]
    columns += [by_site(sites, quantiles[n][at], f"expert_quantiles.{n}.{at}") for n, at in keys]
    columns += [by_site(sites, own, f"covariates.{k}", True) for k, own in covariates.items()]
    if len(lengths := {len(each) for column in columns for each in column.values()}) != 1:
        detail = f"History takes lists of one length; these have lengths {sorted(lengths)}."
        raise InvalidInput("wrong_length", detail, "experts")
    days = (
        Day(
            at,
            names,
            rows[1 : 1 + len(names)].T,
            rows[0],
            dict(zip(covariates, rows[1 + len(names) + len(keys) :], strict=True)),
            expert_quantiles=dict(zip(keys, rows[1 + len(names) :], strict=False)),
        )
        for at, rows in spread(series.calendar, series.setup.width, columns, start)
    )
    return import_days(series, days)


def import_panel(
    series: Series,
    panel: Panel,
    notes: Iterable[Note] = (),
    tick: Tick | None = None,
    runs: Sequence[Run] = (),
) -> HistoryReceipt:
    columns = len(panel.experts) + len(panel.covariates) + len(panel.expert_quantiles)
    check_round_size(series.config.rows, columns)
    return import_days(series, panel.days(series.calendar), notes, tick, runs)


def import_days(
    series: Series,
    days: Iterable[Day],
    notes: Iterable[Note] = (),
    tick: Tick | None = None,
    runs: Sequence[Run] = (),
) -> HistoryReceipt:
    """Add to what is stored: an empty cell erases nothing. `tick` is called as rounds go by."""
    of_runs = import_runs(series, runs)  # first, so that the rules learn only once
    work = _Import(series, Tally(series))
    for day in days:
        work.enter(day)
        if tick:
            tick()
    work.save()
    observations = work.tally.receipt(tick=tick)
    forecasts = [issue(series, day) for day in work.changed if series.inputs(day).issued]
    forecasts = list({each.date: each for each in (*of_runs.forecasts, *forecasts)}.values())
    dates = {*work.dates, *of_runs.rounds}
    experts = work.experts | {run.column.name for run in runs if run.column.kind == FORECAST}
    changed = set(work.changed)
    if new := [each.run for each in of_runs.kept.new]:
        first, last = rounds_reached(series.calendar, new)
        changed |= {day for day in of_runs.rounds if first <= day <= last}
    reissued = [
        Note(
            "round_reissued",
            f"The round of {v.date} was already out, and is at version {v.version}.",
        )
        for v in forecasts
    ]
    return HistoryReceipt(
        series=series.name,
        rounds=len(dates),
        first=min(dates, default=None),
        last=max(dates, default=None),
        experts=sorted(experts),
        rounds_changed=len(changed),
        observations=observations,
        forecasts=forecasts,
        warnings=[*notes, *of_runs.notes, *work.notes(), *reissued, *observations.warnings],
    )


@dataclass
class _Import:
    series: Series
    tally: Tally
    updates: list[RoundChange] = field(default_factory=list)
    dates: list[date] = field(default_factory=list)
    changed: list[date] = field(default_factory=list)  # the rounds whose forecasts do
    experts: set[str] = field(default_factory=set)
    spans: dict[str, tuple[date, date]] = field(default_factory=dict)
    deactivated: set[str] = field(default_factory=set)
    unused: set[str] = field(default_factory=set)  # experts, for their quantiles
    replaced: Counter[str] = field(default_factory=Counter)  # values, by expert
    refused: int = 0
    size: int = 0

    def enter(self, day: Day) -> None:
        self._check(day)
        series, on = self.series, day.round.date
        before = after = series.inputs(on)
        # History may fill in an observed round, but not rewrite one that really went out.
        known = replace(before, observed=np.fmax(before.observed, day.observed))
        sealed = series.gate.sealed(known) & before.issued | series.gate.is_closed(before)
        admitted = admit(before.columns, dict(self._columns(day, before)), sealed)
        self.refused += sum(admitted.refused.values())
        if admitted.columns:
            self._count_replaced(before, admitted.columns)
            after = before.with_columns(admitted.columns, series.source)
            after = after.with_issuance(imported=not before.issued)
            check_inputs_size(series, after)
            self.changed.append(on)
            self.unused |= after.unused_quantiles()
        for name in {column.name for column in admitted.columns if column.is_experts}:
            self.spans[name] = self.spans.get(name, (on,))[0], on
        for expert in filter(None, map(series.experts.get, day.experts)):
            if expert.deactivated and before.within(expert.deactivated).any():
                self.deactivated.add(expert.name)
        if (after := self.tally.enter(after, day.observed)) is not before:
            self.updates.append((before, after))

    def _count_replaced(self, before: RoundInputs, columns: Mapping[Column, Floats]) -> None:
        """A round that was out has the warning `round_reissued` instead."""
        for name, held in () if before.issued else before.forecasts.items():
            if (sent := columns.get(Column(FORECAST, name))) is not None:
                self.replaced += Counter({name: int(np.count_nonzero(np.abs(sent - held) > 0))})

    def save(self) -> None:
        for span in sorted(set(self.spans.values())):
            enrol(self.series, [name for name, own in self.spans.items() if own == span], *span)
        save_rounds(self.series, self.updates)
        if self.changed:
            self.series.record("import", first=str(self.changed[0]), last=str(self.changed[-1]))

    def notes(self) -> Iterator[Note]:
        series = self.series
        for name in sorted(self.deactivated):
            detail = f"Values of {name!r} are stored but not used where it is deactivated."
            yield Note("expert_deactivated", detail)
        if retired := [name for name in self.experts if self._is_retired(name)]:
            yield retired_note(retired)
        if builtins := sorted(self.experts & set(series.builtins)):
            yield Note(
                "columns_ignored", f"Left out, as the series computes them: {', '.join(builtins)}."
            )
        yield from unused_note(self.unused)
        if self.replaced:
            values, experts = self.replaced.total(), sorted(self.replaced)
            yield warn("forecasts_replaced", values=values, experts=experts)
        if self.refused:
            count = counted(self.refused, "value")
            yield Note("slots_sealed", f"Left out: {count} for sealed slots of issued rounds.")

    def _is_retired(self, name: str) -> bool:
        return name in self.series.experts and self.series.experts[name].retired

    def _check(self, day: Day) -> None:
        for name in {*day.experts, *day.covariates} - self.experts:
            check_name(name, "experts")
        self.experts.update(day.experts)
        self.dates.append(day.round.date)
        self.size += day.forecasts.size + len(day.observed) * len(day.expert_quantiles)
        for count, most, what in (
            (len(self.experts), MOST_EXPERTS, "experts"),
            (len(self.dates), MOST_ROUNDS_IN_CALL, "rounds"),
            (self.size, MOST_VALUES_IN_IMPORT, "values"),
        ):
            if count > most:
                detail = f"One import holds at most {most:,} {what}."
                raise InvalidInput("import_too_large", detail, "experts")

    def _columns(self, day: Day, held: RoundInputs) -> Iterator[tuple[Column, Aligned]]:
        def whole(column: Column, values: np.ndarray) -> tuple[Column, Aligned]:
            """A new column covers every row, so that an expert exists even where it only sleeps."""
            return column, Aligned(values, ~np.isnan(values) | (column not in held.columns))

        quantiles = by_expert(day.expert_quantiles)
        for rank, name in enumerate(day.experts):
            if name in self.series.builtins or self._is_retired(name):
                continue
            sent = checked_levels(quantiles.get(name, {}))
            values = imported_values(held, name, day.forecasts[:, rank], sent)
            yield whole(Column(FORECAST, name), values)
            yield from (whole(quantile_column(name, level), own) for level, own in sent.items())
            if day.confidence is not None or Column(CONFIDENCE, name) in held.columns:
                given = ~np.isnan(values)
                trust = 1.0 if day.confidence is None else day.confidence[:, rank]
                doubts = np.where(given & (trust < 1), trust, np.nan)
                if Column(CONFIDENCE, name) in held.columns or not np.isnan(doubts).all():
                    yield Column(CONFIDENCE, name), Aligned(doubts, given)
        for name, values in day.covariates.items():
            yield whole(Column(COVARIATE, name), values)
