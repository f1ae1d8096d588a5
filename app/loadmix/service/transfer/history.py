"""Bulk import of past forecasts and observations, all or nothing."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, Field

from loadmix.domain.alignment import Given, Placed, by_site, spread
from loadmix.domain.limits import (
    MOST_EXPERTS,
    MOST_ROUNDS_IN_CALL,
    MOST_VALUES_IN_IMPORT,
    check_name,
    check_round_size,
)
from loadmix.domain.panel import Day, Panel
from loadmix.domain.sealing import Entries
from loadmix.domain.warning import Note, counted, distinct
from loadmix.errors import InvalidInput
from loadmix.service.builtins import backfill
from loadmix.service.forecasts.answers import AnyForecast
from loadmix.service.forecasts.issue import issue
from loadmix.service.ledger import Caller, Ledger, writing
from loadmix.service.observations.observe import Intake, ObservationReceipt

Tick = Callable[[], None]


class HistoryReceipt(BaseModel):
    series: str
    rounds: int
    first: datetime.date | None
    last: datetime.date | None
    experts: list[str]
    rounds_changed: int = Field(description="Rounds whose forecasts were new or different.")
    observations: ObservationReceipt
    forecasts: list[AnyForecast] = Field(description="Issued rounds that the import changed.")
    warnings: list[Note]


def import_lists(
    caller: Caller,
    series: str,
    start: int,
    observed: Given | None,
    experts: Mapping[str, Given],
    covariates: Mapping[str, Given],
) -> HistoryReceipt:
    """History given as lists of consecutive slots, all of one length."""
    with writing(caller, series) as ledger:
        check_round_size(ledger.config.rows, len(experts) + len(covariates))
        names = tuple(sorted(experts))
        columns = [{} if observed is None else by_site(ledger, observed, "observed")]
        columns += [by_site(ledger, experts[name], f"experts.{name}") for name in names]
        columns += [by_site(ledger, v, f"covariates.{k}", True) for k, v in covariates.items()]
        if len(lengths := {len(each) for column in columns for each in column.values()}) != 1:
            detail = f"History takes lists of one length; these have lengths {sorted(lengths)}."
            raise InvalidInput("wrong_length", detail, "experts")
        days = (
            Day(
                at,
                names,
                rows[1 : 1 + len(names)].T,
                rows[0],
                dict(zip(covariates, rows[1 + len(names) :], strict=True)),
            )
            for at, rows in spread(ledger, columns, start)
        )
        return import_days(ledger, days)


def import_panel(
    ledger: Ledger, panel: Panel, notes: Iterable[Note] = (), tick: Tick | None = None
) -> HistoryReceipt:
    check_round_size(ledger.config.rows, len(panel.experts) + len(panel.covariates))
    return import_days(ledger, panel.days(ledger.calendar), notes, tick)


def import_days(
    ledger: Ledger, days: Iterable[Day], notes: Iterable[Note] = (), tick: Tick | None = None
) -> HistoryReceipt:
    """Add to what is stored: an empty cell erases nothing. `tick` is called as rounds go by."""
    work = _Import(ledger, Intake(ledger), list(notes))
    for day in days:
        work.enter(day)
        if tick:
            tick()
    work.conclude()
    observations = work.intake.finish(tick=tick)
    forecasts = [issue(ledger, ledger.sheet(date)) for date in work.reissue]
    for view in forecasts:
        detail = f"The round of {view.date} was already out, and is at version {view.version}."
        work.notes.append(Note("round_reissued", detail))
    return HistoryReceipt(
        series=ledger.name,
        rounds=len(work.dates),
        first=min(work.dates, default=None),
        last=max(work.dates, default=None),
        experts=sorted(work.experts),
        rounds_changed=len(work.changed),
        observations=observations,
        forecasts=forecasts,
        warnings=distinct(work.notes) + observations.warnings,
    )


@dataclass
class _Import:
    ledger: Ledger
    intake: Intake
    notes: list[Note]
    dates: list[datetime.date] = field(default_factory=list)
    changed: list[datetime.date] = field(default_factory=list)
    reissue: list[datetime.date] = field(default_factory=list)
    experts: set[str] = field(default_factory=set)
    spans: dict[str, tuple[datetime.date, datetime.date]] = field(default_factory=dict)
    deactivated: set[str] = field(default_factory=set)
    refused: int = 0
    size: int = 0

    def enter(self, day: Day) -> None:
        self._check(day)
        sheet = self.ledger.sheet(day.round.date)
        columns: dict[str, object] = {}
        if self.intake.enter(sheet, day.observed, forecast=bool(day.experts)):
            columns["observations"] = sheet.packed_observations()
        # History may fill in an observed round, but not rewrite one that really went out.
        entries = Entries(sheet, self.ledger.sealed(sheet) & (sheet.version > 0))
        self._write(entries, day)
        if entries.changed:
            columns |= {"submissions": sheet.packed_submissions(), "imported": not sheet.version}
        if columns:
            self.ledger.save(sheet, **columns)

    def conclude(self) -> None:
        ledger = self.ledger
        if changed := self.changed[:1] + self.intake.changed[:1]:
            ledger.outdate(min(changed))
        for span in set(self.spans.values()):
            ledger.enrol([name for name, own in self.spans.items() if own == span], *span)
        if changed:
            self.notes += backfill(ledger, min(changed), skip=self.experts)
        for name in sorted(self.deactivated):
            detail = f"Values of {name!r} are stored but not used where it is deactivated."
            self.notes.append(Note("expert_deactivated", detail))
        if self.changed:
            ledger.record("import", first=str(self.changed[0]), last=str(self.changed[-1]))
        if self.refused:
            detail = (
                f"Left out: {counted(self.refused, 'value')} for sealed slots of issued rounds."
            )
            self.notes.append(Note("slots_sealed", detail))

    def _check(self, day: Day) -> None:
        for name in {*day.experts, *day.covariates} - self.experts:
            check_name(name, "experts")
        self.experts.update(day.experts)
        self.dates.append(day.round.date)
        self.size += day.forecasts.size
        for count, most, what in (
            (len(self.experts), MOST_EXPERTS, "experts"),
            (len(self.dates), MOST_ROUNDS_IN_CALL, "rounds"),
            (self.size, MOST_VALUES_IN_IMPORT, "values"),
        ):
            if count > most:
                detail = f"One import holds at most {most:,} {what}."
                raise InvalidInput("import_too_large", detail, "experts")

    def _write(self, entries: Entries, facts: Day) -> None:
        sheet, forecasts = entries.sheet, dict(zip(facts.experts, facts.forecasts.T, strict=True))
        for column, name in enumerate(facts.experts):
            given = ~np.isnan(forecasts[name])
            trust = 1.0 if facts.confidence is None else facts.confidence[:, column]
            doubts = np.where(given & (trust < 1), trust, np.nan)
            if name in sheet.confidence or not np.isnan(doubts).all():
                entries.write(sheet.confidence, {name: Placed(doubts, given)})
        for columns, table in ((sheet.forecasts, forecasts), (sheet.covariates, facts.covariates)):
            # A new column covers every row, so that an expert exists even where it only sleeps.
            placed = {k: Placed(v, ~np.isnan(v) | (k not in columns)) for k, v in table.items()}
            entries.write(columns, placed)
        entries.check_size(self.ledger)
        self.refused += sum(entries.refused.values())
        day = sheet.round.date
        for name in entries.changed & forecasts.keys():
            self.spans[name] = (self.spans.get(name, (day,))[0], day)
        off = self.ledger.deactivated
        self.deactivated |= {k for k in forecasts.keys() & off if sheet.within(off[k]).any()}
        if entries.changed:
            self.changed.append(day)
            self.reissue += [day] * (sheet.version > 0)
