"""Issues a round: pins it the first time, and adds a version when its inputs have changed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.arrays import Bools
from loadmix.domain import events
from loadmix.domain.forecast import Forecast
from loadmix.domain.override import set_by_hand, without_override
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.versioning import Version, close, fingerprint, keeping, matches
from loadmix.domain.warning import Note, distinct, warn
from loadmix.engine.guards.unusual import move_notes
from loadmix.engine.overridden_sums import apply_override
from loadmix.errors import InvalidInput
from loadmix.schemas.forecasts import AnyForecast
from loadmix.service.experts.enrol import enrol
from loadmix.service.forecasts.answers import issued_answer
from loadmix.service.forecasts.deliveries import older_run_notes, partial_notes
from loadmix.service.forecasts.gate import after_gate_note, check_reason, moved_notes
from loadmix.service.forecasts.predict import builtins_off, predict, renamed
from loadmix.service.forecasts.warnings import (
    missing_experts,
    outdated_notes,
    round_notes,
    stale_notes,
)
from loadmix.service.health.meanings import degraded
from loadmix.service.health.observed import review_version
from loadmix.service.health.settling import settle_move, settle_overridden
from loadmix.service.outlook.predict import later_fingerprints, predict_later_days
from loadmix.service.runs.take import take_runs
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import save_rounds
from loadmix.service.state.pins import pinned, pinned_setup
from loadmix.service.webhooks.outbox import announce

_IN_PART = ""  # the fingerprint of a version that no inputs would give whole


def issue(
    series: Series,
    day: date,
    notes: Sequence[Note] = (),
    refresh: bool = False,
    needs_expert: bool = False,
    only: Bools | None = None,
) -> AnyForecast:
    """The round's newest version, once it reflects the inputs. `notes` are the call's warnings.

    With `only`, the other rows of an issued round stay as they are, even if their inputs changed.
    """
    inputs = series.inputs(day)
    if only is None and (refresh or not series.gate.is_closed(inputs)):
        inputs = take_runs(series, inputs)
    seen = series.day(inputs)
    sealed, made_from = series.gate.sealed(inputs, issuing=True), _fingerprint(series, inputs, seen)
    earlier = series.store.versions.numbered(day, inputs.issuance.version) if inputs.issued else []
    unchanged = bool(earlier) and earlier[0].fingerprint == made_from
    if unchanged and not refresh:
        return issued_answer(series, earlier[0], [*notes, *outdated_notes(series, inputs, earlier)])
    if earlier and sealed.all():
        note = warn("slots_sealed", reason="whole_round")
        return issued_answer(series, earlier[0], [*notes, note])
    if not series.experts.keys() >= set(series.builtins):
        enrol(series, [], day, day)
    forecasts = predict(series, day, [] if refresh else earlier)
    rule, published = next(iter(forecasts.items()))
    setup = series.setup if refresh else pinned_setup(series, inputs)
    forecasts[rule], broken = apply_override(published, set_by_hand(inputs), setup)
    if (broken := broken & ~sealed).any():
        where = setup.where(seen.round.starts.repeat(inputs.width), broken)
        notes = [*notes, warn("sums_broken", **where)]
    _check_awake(series, seen, forecasts[rule], needs_expert, notes)
    # What was said of a slot before it was sealed is what stays said of it.
    forecasts = _keeping_rows(series, forecasts, earlier, sealed)
    if only is not None:
        whole, forecasts = forecasts[rule], _keeping_rows(series, forecasts, earlier, ~only)
        if not _alike(whole, forecasts[rule]):
            made_from, notes = _IN_PART, [*notes, warn("round_not_reissued", reason="in_part")]
    before = series.inputs(day)
    after = pinned(series, before) if refresh or not earlier else before
    # Schema 0001 stored the built-in experts' values, so they are in its fingerprints.
    doubtful = bool(earlier and series.builtins) and before.issuance.pinned_format is None
    if (unchanged or doubtful) and _same(series, rule, forecasts[rule], earlier[0]):
        save_rounds(series, [(before, after)] if after.issuance != before.issuance else [])
        return issued_answer(series, earlier[0], notes)
    check_reason(series, inputs)
    shared = [*notes, *round_notes(series, after, forecasts[rule]), *series.failures]
    shared += older_run_notes(series, inputs)
    shared += partial_notes(series, inputs, seen)
    if series.gate.has_passed(inputs.round) and not earlier:
        shared.append(after_gate_note(series, inputs))
    shared += outdated_notes(series, after, earlier)
    if earlier:
        old, new = (
            without_override(each).values for each in (earlier[0].forecast, forecasts[rule])
        )
        late = moved_notes(series, inputs, earlier[0], forecasts[rule])
        shared += settle_move(series, [*move_notes(old, new, inputs.width), *late], earlier[0])
    return issued_answer(series, _add_version(series, before, after, forecasts, made_from, shared))


def as_issued(series: Series, inputs: RoundInputs, notes: Sequence[Note] = ()) -> AnyForecast:
    """The newest version, for an act that changes nothing in the round."""
    last = series.store.versions.numbered(inputs.round.date, inputs.issuance.version)
    return issued_answer(series, last[0], [*notes, *outdated_notes(series, inputs, last)])


def is_behind(series: Series, inputs: RoundInputs) -> bool:
    """Whether an issued round's inputs have changed since its last version, as by a retirement."""
    last = series.store.versions.numbered(inputs.round.date, inputs.issuance.version)[0]
    return last.fingerprint != _fingerprint(series, inputs, series.day(inputs))


def _keeping_rows(
    series: Series, forecasts: dict[str, Forecast], earlier: Sequence[Version], rows: Bools
) -> dict[str, Forecast]:
    """Each rule's forecast, the published one first, with these rows as in the last version."""
    kept = dict(forecasts)
    for rank, (rule, forecast) in enumerate(forecasts.items() if rows.any() else ()):
        if said := [each for each in earlier if each.rule == rule or not rank]:
            kept[rule] = keeping(forecast, renamed(series, said[0]), rows)
    return kept


def _fingerprint(series: Series, inputs: RoundInputs, seen: Day) -> str:
    others = builtins_off(series, inputs)
    if not np.isnan(override := set_by_hand(inputs)).all():
        others.append(override)
    return fingerprint(seen, [*others, *later_fingerprints(series, inputs.round.date)])


def _check_awake(
    series: Series, day: Day, forecast: Forecast, needed: bool, notes: Sequence[Note]
) -> None:
    """Values that only a guard put to sleep are stored all the same, and the warnings say why."""
    if day.awake().any() or not np.isnan(forecast.inputs_of(tuple(series.builtins))).all():
        return
    if (needed or np.isnan(forecast.values).all()) and not series.config.issue_without_experts:
        detail = (
            f"No expert is awake on any slot of the round of {day.round.date}. Send a forecast "
            "or activate an expert; or set issue_without_experts on the series to use past "
            "observations."
        )
        # A refusal has no warnings, so it must say itself why what was sent does not count.
        causes = [own.detail for own in notes if own.code in ("expert_rejected", "expert_retired")]
        raise InvalidInput("no_awake_expert", " ".join([*causes[:1], detail]), "experts")


def _same(series: Series, rule: str, forecast: Forecast, version: Version) -> bool:
    old = renamed(series, version)
    same_state = (rule, forecast.learned_until) == (version.rule, old.learned_until)
    return same_state and _alike(forecast, old)


def _alike(one: Forecast, other: Forecast) -> bool:
    experts = tuple({*one.experts, *other.experts})
    return matches(one, other) and close(one.inputs_of(experts), other.inputs_of(experts))


def _add_version(
    series: Series,
    before: RoundInputs,
    after: RoundInputs,
    forecasts: dict[str, Forecast],
    made_from: str,
    shared: list[Note],
) -> Version:
    day, number, versions = after.round.date, after.issuance.version + 1, []
    for rule, forecast in forecasts.items():
        notes = [
            *shared,
            *stale_notes(series, after, forecast.learned_until),
            *settle_overridden(series, after, forecast, forecast.notes),
        ]
        forecast = replace(forecast, notes=tuple(distinct(notes)))
        stored_as = tuple(map(series.stored_as, forecast.experts))
        by = series.source.key or ""
        versions.append(Version(day, number, rule, series.now, by, made_from, forecast, stored_as))
    after = after.with_issuance(
        version=number,
        record=after.issuance.version_of_record if series.gate.is_closed(after) else None,
        first_issued_at=after.issuance.first_issued_at if after.issued else series.now,
        missing_experts=missing_experts(series, after),
    )
    change = save_rounds(series, [(before, after)])
    series.store.versions.add(versions)
    series.store.outlooks.add(day, number, predict_later_days(series, day))
    series.summary.last_issued = max(day, series.summary.last_issued or day)
    series.record("issue", date=str(day), version=number)
    if series.row.any_webhook:
        told = events.issued(
            series.name, series.calendar, versions[0], degraded(versions[0].forecast.notes)
        )
        announce(series.store.link, told, series.now, series.wishes)
    follow(series, change)
    review_version(series, after, versions[0].forecast)
    return versions[0]
