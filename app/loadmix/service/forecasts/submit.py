"""The noon call, and one expert's own submission."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from loadmix.arrays import Bools
from loadmix.domain.alignment import Aligned, Aligner, Given, round_meant
from loadmix.domain.events import AUTOMATIC
from loadmix.domain.limits import MOST_COVARIATES, check_name, check_round_size
from loadmix.domain.round_inputs import CONFIDENCE, COVARIATE, FORECAST, Column, RoundInputs
from loadmix.domain.sealing import admit
from loadmix.domain.sent_quantiles import Levels, crossed_note, submitted_columns, unused_note
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, warn
from loadmix.errors import Conflict, InvalidInput
from loadmix.schemas.forecasts import AnyForecast, Receipt
from loadmix.schemas.requests import ForecastRequest
from loadmix.service.experts.enrol import enrol, newcomer_notes, retired_note
from loadmix.service.forecasts.answers import issued_answer, replayed_answer
from loadmix.service.forecasts.deliveries import partial_notes
from loadmix.service.forecasts.gate import after_gate_note, as_late_runs
from loadmix.service.forecasts.issue import issue
from loadmix.service.forecasts.warnings import far_ahead_notes
from loadmix.service.runs.keep import keep_runs
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import save_rounds


@dataclass(frozen=True)
class Submission:
    """Forecasts for one round. An expert's replace its old ones, confidence and quantiles too."""

    date: datetime.date | None = None
    start: int | None = None
    experts: Mapping[str, Given] = field(default_factory=dict)
    confidence: Mapping[str, Given | float] = field(default_factory=dict)
    covariates: Mapping[str, Given] = field(default_factory=dict)
    present: Bools | None = None  # which of the lists' slots a file had a row for
    notes: Sequence[Note] = ()  # from reading the request
    skip_invalid: bool = False  # leave an expert out, rather than refuse the call
    quantiles: Mapping[str, Levels] = field(default_factory=dict)

    @property
    def expert_names(self) -> dict[str, None]:
        """The experts that sent values or quantiles, in order."""
        return dict.fromkeys(
            [*self.experts, *(name for name, levels in self.quantiles.items() if levels)]
        )


def submission_of(request: ForecastRequest) -> Submission:
    return Submission(
        request.date,
        request.start,
        request.experts,
        request.confidence,
        request.covariates,
        notes=[_rejected_note(name, cause) for name, cause in request.rejected.items()],
        skip_invalid=request.on_error == "skip",
        quantiles=request.expert_quantiles,
    )


def submit_and_issue(series: Series, submission: Submission, refresh: bool = False) -> AnyForecast:
    """The noon call."""
    aligner = _aligner(series, submission)
    before = series.inputs(day := aligner.round.date)
    if series.gate.enforced and (far := far_ahead_notes(series, before.round)):
        raise InvalidInput(*far[0], "date")
    if series.gate.is_closed(before) and not (refresh and series.source.reason):
        notes = _keep_late(series, submission, aligner, before)[1]
        return issued_answer(series, _newest(series, before), notes)
    sealed = series.gate.sealed(before, issuing=True)
    # A scheduler that the worker stood in for still needs the forecast, however late it is.
    answered = before.issued and sealed.any() and _was_automatic(series, before)
    changed, notes = _store(series, submission, aligner, before, sealed, bool(answered))
    if before.issuance.imported and not before.issued and series.gate.sealed(before, True).all():
        note = warn("slots_sealed", reason="imported")
        return replayed_answer(series, day, series.config.rule, [*notes, note])
    return issue(series, day, notes, refresh, needs_expert=changed or not before.issued)


def submit(series: Series, submission: Submission) -> Receipt:
    """One expert's submission. Reissues the round if it is out."""
    (name,), aligner = submission.expert_names, _aligner(series, submission)
    if name in series.experts and series.experts[name].retired:
        raise Conflict(*retired_note([name]), "expert")
    before = series.inputs(day := aligner.round.date)
    if series.gate.is_closed(before):
        changed, notes = _keep_late(series, submission, aligner, before)
        forecast: AnyForecast | None = issued_answer(series, _newest(series, before), notes)
    else:
        changed, notes = _store(series, submission, aligner, before, series.gate.sealed(before))
        forecast = issue(series, day, notes) if before.issued else None
        notes += [after_gate_note(series, before)] if series.gate.has_passed(before.round) else []
    notes += far_ahead_notes(series, before.round)
    notes += crossed_note(name, series.inputs(day).quantiles_of(name))
    if name in series.experts:
        after = series.inputs(day)
        notes += partial_notes(series, after, after.day([name], {}))
        notes += newcomer_notes(series, [name], day)
        if before.within(series.experts[name].deactivated).any():
            notes.append(warn("expert_deactivated", expert=name, reason="stored"))
    return Receipt(
        series=series.name,
        expert=name,
        date=day,
        changed=changed,
        version=forecast and forecast.version,
        forecast=forecast,
        warnings=notes,
    )


def check_inputs_size(series: Series, inputs: RoundInputs) -> None:
    covariates = len(inputs.of_kind(COVARIATE))
    if covariates > MOST_COVARIATES:
        detail = f"A round has at most {MOST_COVARIATES} covariates."
        raise InvalidInput("too_many_covariates", detail, "covariates")
    quantiles = [column for column in inputs.columns if column.level]
    check_round_size(series.config.rows, len(inputs.forecasts) + covariates + len(quantiles))
    mixed = len({column.name for column in quantiles}) * len(series.config.quantiles)
    check_round_size(series.config.rows, mixed, "expert_quantiles")


def _keep_late(
    series: Series, submission: Submission, aligner: Aligner, held: RoundInputs
) -> tuple[bool, list[Note]]:
    """After the gate, what is sent is kept as late runs. Gives what `_store` gives."""
    sent, notes = _aligned(series, submission, aligner, held)
    kept = keep_runs(series, as_late_runs(series, held, sent), dated=False)
    notes = [*submission.notes, *aligner.notes, *notes, after_gate_note(series, held)]
    return bool(kept.new), notes


def _newest(series: Series, inputs: RoundInputs) -> Version:
    return series.store.versions.numbered(inputs.round.date, inputs.issuance.version)[0]


def _was_automatic(series: Series, inputs: RoundInputs) -> bool:
    first = series.store.versions.numbered(inputs.round.date, inputs.issuance.withdrawn + 1)
    return any(note.code == AUTOMATIC for note in first[0].forecast.notes)


def _rejected_note(name: str, cause: str) -> Note:
    return warn("expert_rejected", expert=name[:200], text=cause)


def _aligner(series: Series, submission: Submission) -> Aligner:
    day, start = submission.date, submission.start
    if day is None:
        if start is None:
            detail = "Give the round's `date`, or the `start` of the first value."
            raise InvalidInput("missing_date", detail, "date")
        quantiles = (given for levels in submission.quantiles.values() for given in levels.values())
        lists = (
            values
            for given in (*submission.experts.values(), *quantiles)
            for values in (given.values() if isinstance(given, Mapping) else [given])
        )
        day = round_meant(series.calendar, start, max(map(len, lists), default=0))
    return Aligner(series.calendar, series.config.sites, day, start, submission.present)


def _store(
    series: Series,
    submission: Submission,
    aligner: Aligner,
    before: RoundInputs,
    sealed: Bools,
    lenient: bool = False,
) -> tuple[bool, list[Note]]:
    """Whether anything changed, and the warnings. `lenient` warns even if all is sealed."""
    day = before.round.date
    sent, notes = _aligned(series, submission, aligner, before)
    admitted = admit(before.columns, sent, sealed)
    if lenient:
        admitted = admitted._replace(reaches_open_slot=True)
    after = before.with_columns(admitted.columns, series.source)
    check_inputs_size(series, after)
    notes = [*submission.notes, *aligner.notes, *notes, *admitted.refusals(before.round)]
    notes += unused_note(after.unused_quantiles() & submission.quantiles.keys())
    if admitted.columns:
        enrol(series, (each.name for each in admitted.columns if each.is_experts), day, day)
        change = save_rounds(series, [(before, after)])
        series.record("submit", date=str(day), names=sorted({c.name for c in admitted.columns}))
        follow(series, change)
    return bool(admitted.columns), notes


def _aligned(
    series: Series, submission: Submission, aligner: Aligner, held: RoundInputs
) -> tuple[dict[Column, Aligned], list[Note]]:
    expert_names, levels = submission.expert_names, sum(map(len, submission.quantiles.values()))
    check_round_size(series.config.rows, len(expert_names) + len(submission.covariates) + levels)
    retired = {name for name, expert in series.experts.items() if expert.retired}
    retired &= expert_names.keys()
    sent: dict[Column, Aligned] = {}
    notes = [retired_note(retired)] if retired else []
    for name in sorted(submission.confidence.keys() - expert_names.keys()):
        detail = f"confidence.{name} is given without that expert's values. Send them together."
        if not submission.skip_invalid:
            raise InvalidInput("invalid_confidence", detail, f"confidence.{name}")
        notes.append(_rejected_note(name, detail))
    for name in [name for name in expert_names if name not in retired]:
        try:
            sent |= _of_expert(series, submission, aligner, name, held)
        except InvalidInput as error:
            if not submission.skip_invalid:
                raise
            notes.append(_rejected_note(name, error.detail))
    for name, given in submission.covariates.items():
        aligned = aligner.align(given, f"covariates.{name}", shared=True)
        sent[Column(COVARIATE, check_name(name, "covariates"))] = aligned
    return sent, notes


def _of_expert(
    series: Series, submission: Submission, aligner: Aligner, name: str, held: RoundInputs
) -> dict[Column, Aligned]:
    if check_name(name, "experts") in series.builtins:
        detail = f"{name!r} is a built-in expert of this series. Submit under another name."
        raise InvalidInput("invalid_name", detail, "experts")
    sent = submission.experts.get(name), submission.quantiles.get(name, {})
    columns = submitted_columns(aligner, held, name, *sent)
    covered = columns[Column(FORECAST, name)].covered
    given, where = submission.confidence.get(name, np.nan), f"confidence.{name}"
    if name in submission.confidence or Column(CONFIDENCE, name) in held.columns:
        values = (
            given if isinstance(given, float | int) else aligner.align(given, where, True).values
        )
        if np.any((values < 0) | (values > 1)):
            raise InvalidInput("invalid_confidence", f"{where} must lie between 0 and 1.", where)
        columns[Column(CONFIDENCE, name)] = Aligned(np.where(covered, values, np.nan), covered)
    return columns
