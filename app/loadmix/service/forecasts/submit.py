"""The noon call, and one expert's own submission."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, Field

from loadmix.arrays import Bools, Floats
from loadmix.domain.alignment import Given, Placed, Placer, by_site
from loadmix.domain.calendar import check_date
from loadmix.domain.limits import check_name, check_round_size
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.sealing import Entries
from loadmix.domain.warning import Note, distinct
from loadmix.engine.builtin_experts.catalogue import expert_name
from loadmix.errors import InvalidInput, NotFound
from loadmix.service.builtins import submit_builtins
from loadmix.service.forecasts.answers import AnyForecast, replayed_view
from loadmix.service.forecasts.issue import issue, no_awake_expert
from loadmix.service.ledger import ONE_DAY, Caller, Ledger, reading, writing
from loadmix.service.views import Time, Values, listed


@dataclass(frozen=True)
class Submission:
    """Forecasts for one round. An expert's new values replace its old ones, confidence too."""

    date: datetime.date | None = None
    start: int | None = None
    experts: Mapping[str, Given] = field(default_factory=dict)
    confidence: Mapping[str, Given | float] = field(default_factory=dict)
    covariates: Mapping[str, Given] = field(default_factory=dict)
    present: Bools | None = None  # which of the lists' slots a file had a row for


class Receipt(BaseModel):
    """What became of one expert's submission."""

    series: str
    expert: str
    date: datetime.date
    changed: bool = Field(description="False when the same values were already stored.")
    version: int | None = Field(description="The round's newest version; null until it is issued.")
    forecast: AnyForecast | None = Field(description="That version; null for an expert's key.")
    warnings: list[Note]


class SubmissionView(BaseModel):
    series: str
    expert: str
    date: datetime.date
    start: Time
    values: Values | dict[str, Values]
    confidence: Values | dict[str, Values] | None


def submit_and_issue(
    caller: Caller, series: str, submission: Submission, refresh: bool = False
) -> AnyForecast:
    """The noon call."""
    with writing(caller, series) as ledger:
        return issue_submission(ledger, submission, refresh)


def issue_submission(
    ledger: Ledger, submission: Submission, refresh: bool, notes: tuple[Note, ...] = ()
) -> AnyForecast:
    entries, own_notes = _enter(ledger, submission)
    sheet = entries.sheet
    if sheet.imported and not sheet.version and entries.sealed.all():
        detail = "The round was imported and is sealed, so it is replayed here, and not issued."
        return replayed_view(
            ledger, sheet, None, [*notes, *own_notes, Note("slots_sealed", detail)]
        )
    names = [name for name in submission.experts if name in entries.changed]
    if refresh or not sheet.version:
        names += submit_builtins(ledger, entries, own_notes)
    _save(ledger, entries, names)
    day = sheet.day(ledger.deactivated)
    is_retry = sheet.version and not entries.changed
    if not (day.awake().any() or is_retry or ledger.config.issue_without_experts):
        raise no_awake_expert(day)
    return issue(ledger, sheet, [*notes, *own_notes], refresh)


def submit(caller: Caller, series: str, submission: Submission) -> Receipt:
    """One expert's submission. Reissues the round if it is out."""
    with writing(caller, series) as ledger:
        return enter_own(ledger, submission)


def enter_own(ledger: Ledger, submission: Submission, notes: tuple[Note, ...] = ()) -> Receipt:
    (expert,) = submission.experts
    entries, own_notes = _enter(ledger, submission)
    sheet, all_notes = entries.sheet, [*notes, *own_notes]
    _save(ledger, entries, [expert] if expert in entries.changed else [])
    forecast = issue(ledger, sheet, all_notes) if sheet.version else None
    if sheet.within(ledger.deactivated.get(expert, ())).any():
        detail = f"The values are stored, but {expert!r} is deactivated on slots of this round."
        all_notes.append(Note("expert_deactivated", detail))
    return Receipt(
        series=ledger.name,
        expert=expert,
        date=sheet.round.date,
        changed=bool(entries.changed),
        version=sheet.version or None,
        forecast=forecast,
        warnings=distinct(all_notes),
    )


def read_submission(caller: Caller, series: str, expert: str, day: datetime.date) -> SubmissionView:
    with reading(caller, series) as ledger:
        sheet = ledger.sheet(check_date(day))
        if expert not in sheet.forecasts:
            detail = f"Expert {expert!r} has sent nothing for the round of {day}."
            raise NotFound("no_submission", detail, "date")
        confidence = sheet.confidence.get(expert)
        return SubmissionView(
            series=series,
            expert=expert,
            date=day,
            start=ledger.calendar.stamp(sheet.round.start),
            values=as_sent(ledger, sheet.forecasts[expert]),
            confidence=None if confidence is None else as_sent(ledger, confidence),
        )


def as_sent(ledger: Ledger, rows: Floats) -> Values | dict[str, Values]:
    """Rows in the shape that requests have: a list, or one for each site."""
    sites = ledger.config.sites
    if not sites:
        return listed(rows)
    return {site: listed(rows[rank :: len(sites)]) for rank, site in enumerate(sites)}


def _round_meant(ledger: Ledger, submission: Submission) -> datetime.date:
    """Without a date, the round that holds `start`.

    A client that keeps to one UTC time starts an hour early once the clocks go back: a list that
    begins in a round's last two hours, and lies mostly in the next, is meant for the next.
    """
    if submission.date is not None:
        return submission.date
    if submission.start is None:
        detail = "Give the round's `date`, or the `start` of the first value."
        raise InvalidInput("missing_date", detail, "date")
    holder, rank = ledger.calendar.locate(submission.start)
    longest = max(
        (
            len(values)
            for name, given in submission.experts.items()
            for values in by_site(ledger, given, f"experts.{name}").values()
        ),
        default=0,
    )
    early = holder.end - submission.start <= 2 * 3600 and longest > 2 * (holder.size - rank)
    return holder.date + ONE_DAY * early


def _enter(ledger: Ledger, submission: Submission) -> tuple[Entries, list[Note]]:
    placer = Placer(ledger, _round_meant(ledger, submission), submission.start, submission.present)
    check_round_size(ledger.config.rows, len(submission.experts) + len(submission.covariates))
    reserved = {expert_name(name) for name in ledger.config.builtin_experts}
    for name in reserved & submission.experts.keys():
        detail = f"{name!r} is a built-in expert of this series. Submit under another name."
        raise InvalidInput("invalid_name", detail, "experts")
    forecasts = {
        check_name(name, "experts"): placer.place(given, f"experts.{name}")
        for name, given in submission.experts.items()
    }
    covariates = {
        check_name(name, "covariates"): placer.place(given, f"covariates.{name}", shared=True)
        for name, given in submission.covariates.items()
    }
    sheet = ledger.sheet(placer.round.date)
    entries = Entries(sheet, ledger.sealed(sheet))
    entries.write(sheet.confidence, _confidence(sheet, placer, submission, forecasts))
    entries.write(sheet.forecasts, forecasts)
    entries.write(sheet.covariates, covariates)
    entries.check_size(ledger)
    return entries, placer.notes + entries.refusals(ledger)


def _confidence(
    sheet: Sheet, placer: Placer, submission: Submission, forecasts: Mapping[str, Placed]
) -> dict[str, Placed]:
    placed = {
        name: Placed(np.full(len(covered), np.nan), covered)
        for name, (_, covered) in forecasts.items()
        if name in sheet.confidence
    }
    for name, given in submission.confidence.items():
        where = f"confidence.{name}"
        if name not in forecasts:
            detail = f"{where} is given without that expert's values. Send them together."
            raise InvalidInput("invalid_confidence", detail, where)
        covered = forecasts[name].covered
        if isinstance(given, float | int):
            values = np.full(len(covered), float(given))
        else:
            values = placer.place(given, where, shared=True).values
        if ((values < 0) | (values > 1)).any():
            raise InvalidInput("invalid_confidence", f"{where} must lie between 0 and 1.", where)
        placed[name] = Placed(np.where(covered, values, np.nan), covered)
    return placed


def _save(ledger: Ledger, entries: Entries, experts: list[str]) -> None:
    if not entries.changed:
        return
    day = entries.sheet.round.date
    ledger.enrol(experts, day, day)
    ledger.save(entries.sheet, submissions=entries.sheet.packed_submissions())
    ledger.outdate(day)
    ledger.record("submit", date=str(day), names=sorted(entries.changed))
