"""Issues a round: pins it the first time, and adds a version when its inputs have changed."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools
from loadmix.domain.forecast import Forecast as Issued
from loadmix.domain.limits import OPEN_ROUNDS
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note
from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.errors import InvalidInput
from loadmix.service.forecasts.answers import AnyForecast, stored_view
from loadmix.service.forecasts.warnings import (
    absence_notes,
    closed_note,
    missing_experts,
    stale_notes,
    timing_notes,
)
from loadmix.service.ledger import Ledger
from loadmix.service.state.catch_up import isolated
from loadmix.service.state.checkpoints import RuleTrack
from loadmix.service.stored_forecast import Forecast
from loadmix.store.owned import StoredRow

_LAST_RESORT = "uniform:guard=true"


class _Outcome(NamedTuple):
    rule: str
    issued: Issued
    forecast: Forecast


def issue(
    ledger: Ledger, sheet: Sheet, notes: Sequence[Note] = (), refresh: bool = False
) -> AnyForecast:
    """The round's newest version, once it reflects the sheet. `notes` are the call's warnings."""
    day, sealed = sheet.day(ledger.deactivated), ledger.sealed(sheet)
    earlier, digest = _newest(ledger, sheet), _digest(day)
    if earlier and not refresh and earlier[0].digest == digest:
        return stored_view(ledger, earlier[0], notes)
    if earlier and sealed.all():
        detail = "Every slot of the round is sealed, so its forecast stays as it was issued."
        return stored_view(ledger, earlier[0], [*notes, Note("slots_sealed", detail)])
    repin = refresh or not earlier
    if not repin and not _is_pinned(ledger, sheet):
        return stored_view(ledger, earlier[0], [*notes, closed_note(day)])
    config = _pin_config(ledger, sheet) if repin else SeriesConfig(**(sheet.pinned_config or {}))
    failures: list[Note] = []
    outcomes = _run_rules(ledger, day, config, repin, failures)
    if sealed.any():
        outcomes = [_keep_sealed(outcome, earlier, sealed) for outcome in outcomes]
    published = outcomes[0]
    if earlier and earlier[0].digest == digest and _same(published, earlier[0]):
        return stored_view(ledger, earlier[0], notes)
    # Values that only a guard put to sleep are stored all the same, and the warnings say why.
    empty = np.isnan(published.forecast.values).all() and not day.awake().any()
    if empty and not ledger.config.issue_without_experts:
        raise no_awake_expert(day)
    missing = missing_experts(ledger, sheet)
    shared = [*notes, *absence_notes(ledger, sheet, missing), *failures]
    shared += timing_notes(ledger, sheet, config, sealed)
    _store(ledger, sheet, outcomes, digest, shared)
    if ledger.last_issued is None or day.round.date >= ledger.last_issued:
        ledger.summarise(last_issued=day.round.date, missing_experts=missing)
    return stored_view(ledger, _newest(ledger, sheet)[0])


def no_awake_expert(day: Day) -> InvalidInput:
    detail = (
        f"No expert is awake on any slot of the round of {day.round.date}. Send a forecast or "
        "activate an expert; or set issue_without_experts on the series to use past observations."
    )
    return InvalidInput("no_awake_expert", detail, "experts")


def _newest(ledger: Ledger, sheet: Sheet) -> Sequence[StoredRow]:
    if not sheet.version:
        return []
    versions = ledger.store.versions
    return versions.find(versions.c.date == sheet.round.date, versions.c.version == sheet.version)


def _digest(day: Day) -> str:
    covariates = sorted(day.covariates)
    digest = hashlib.sha256(repr((day.experts, covariates)).encode())
    for values in (day.forecasts, day.confidence, *(day.covariates[name] for name in covariates)):
        if values is not None:
            digest.update(np.where(np.isnan(values), np.inf, values + 0.0).tobytes())
    return digest.hexdigest()


def _is_pinned(ledger: Ledger, sheet: Sheet) -> bool:
    pins = ledger.store.pins
    usable = (pins.c.date == sheet.round.date, pins.c.format == STATE_FORMAT)
    return pins.last(*usable, only=["date"]) is not None


def _pin_config(ledger: Ledger, sheet: Sheet) -> SeriesConfig:
    """Make room for a round's pins, and note the settings that they go with."""
    pins, day = ledger.store.pins, sheet.round.date
    others = sorted({row.date for row in pins.find(only=["date"])} - {day}, reverse=True)
    if outdated := others[OPEN_ROUNDS - 1 :] + [day] * (sheet.version > 0):
        pins.remove(pins.c.date.in_(outdated))
    if sheet.version:
        ledger.save(sheet, pinned_config=ledger.config.model_dump())
    sheet.pinned_config = ledger.config.model_dump()
    return ledger.config


def _run_rules(
    ledger: Ledger, day: Day, config: SeriesConfig, repin: bool, failures: list[Note]
) -> list[_Outcome]:
    """Each rule that works, the one to publish first."""
    outcomes: list[_Outcome] = []

    def add(rule: str, issued: Issued) -> None:
        forecast = Forecast.of(issued, config.setup.quantiles, None if outcomes else day)
        outcomes.append(_Outcome(rule, issued, forecast))

    for rule in config.rules:
        track = RuleTrack.of_rule(ledger, rule, config.setup)
        with isolated(track, failures):
            learner = track.pin(day.round.date) if repin else track.pinned(day.round.date)
            if learner is None:
                raise LookupError(f"no state of {rule} is pinned for {day.round.date}")
            add(rule, learner.issue(day))
    if not outcomes:
        add(_LAST_RESORT, RuleTrack.of_rule(ledger, _LAST_RESORT, config.setup).fresh().issue(day))
    if outcomes[0].rule != config.rule:
        detail = f"{outcomes[0].rule} is published in place of {config.rule}, which failed."
        failures.append(Note("rule_replaced", detail))
    return outcomes


def _keep_sealed(outcome: _Outcome, earlier: Sequence[StoredRow], sealed: Bools) -> _Outcome:
    """What was said of a slot before it was sealed is what stays said of it."""
    is_published = len(outcome.forecast.inputs) > 0
    rows = earlier[:1] if is_published else [row for row in earlier if row.rule == outcome.rule]
    if not rows:
        return outcome
    before = Forecast.unpack(rows[0].arrays)
    return outcome._replace(forecast=outcome.forecast.keeping(before, sealed))


def _same(outcome: _Outcome, row: StoredRow) -> bool:
    alike = (outcome.rule, outcome.issued.learned_until) == (row.rule, row.learned_until)
    return alike and outcome.forecast.matches(Forecast.unpack(row.arrays))


def _store(
    ledger: Ledger, sheet: Sheet, outcomes: list[_Outcome], digest: str, shared: list[Note]
) -> None:
    if not sheet.version and not sheet.forecasts:
        ledger.outdate(sheet.round.date)  # no submission has made this round known to the replays
    sheet.version += 1
    ledger.save(sheet, version=sheet.version, pinned_config=sheet.pinned_config)
    ledger.store.versions.add(
        [
            {
                "date": sheet.round.date,
                "version": sheet.version,
                "rank": rank,
                "rule": rule,
                "issued_at": ledger.now,
                "issued_by": ledger.key,
                "learned_until": issued.learned_until,
                "digest": digest,
                "warnings": [
                    *shared,
                    *stale_notes(ledger, sheet, issued.learned_until),
                    *issued.notes,
                ],
                "arrays": forecast.pack(),
            }
            for rank, (rule, issued, forecast) in enumerate(outcomes)
        ]
    )
    ledger.record("issue", date=str(sheet.round.date), version=sheet.version)
