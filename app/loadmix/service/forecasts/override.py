"""Setting slots of an issued round by hand, and lifting that. Rules never learn from it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.alignment import Aligned, Aligner, Given
from loadmix.domain.calendar import check_date
from loadmix.domain.override import adding, lifting, overrides_of, set_by_hand, without_override
from loadmix.domain.round_inputs import BY_HAND, Column, RoundInputs
from loadmix.domain.sealing import admit
from loadmix.domain.warning import Note
from loadmix.engine.overridden_sums import apply_override
from loadmix.errors import InvalidInput, NotFound
from loadmix.schemas.answer import as_sent
from loadmix.schemas.forecasts import AnyForecast, OverrideList, OverrideView
from loadmix.service.forecasts.issue import as_issued, issue
from loadmix.service.forecasts.read import not_issued
from loadmix.service.series.stored import Series
from loadmix.service.state.changes import save_rounds
from loadmix.service.state.pins import pinned_setup


def set_override(series: Series, day: date, values: Given, start: int | None) -> AnyForecast:
    """Slots that the list does not reach, or where it is null, stay as they are."""
    inputs = _issued(series, day)
    aligner = Aligner(series.calendar, series.config.sites, day, start)
    given = aligner.align(values, "values").values
    if np.isnan(given).all():
        detail = "Every value is null, so nothing is overridden. DELETE lifts an override."
        raise InvalidInput("no_values", detail, "values")
    notes = [note for note in aligner.notes if note.code != "slots_left_out"]
    rows, sealed, standing = ~np.isnan(given), series.gate.sealed(inputs), set_by_hand(inputs)
    notes += _refusals(inputs, standing, Aligned(given, rows), sealed)
    columns, opened = {}, rows & ~sealed
    if (given != standing)[opened].any():
        _check_sums(series, inputs, np.where(opened, given, standing), opened)
        columns = adding(inputs, np.where(opened, given, np.nan), sealed)
    return _change(series, inputs, columns, notes, "override", rows)


def lift_override(series: Series, day: date, number: int | None = None) -> AnyForecast:
    """One override of a round, or all of them."""
    inputs = _issued(series, day)
    chosen = [each for each in overrides_of(inputs) if number in (None, each.number)]
    if number is not None and not chosen:
        raise NotFound("unknown_override", f"The round of {day} has no override {number}.", "id")
    sealed, blank = series.gate.sealed(inputs), np.full(len(inputs.observed), np.nan)
    values = np.fmax.reduce([blank, *(each.values for each in chosen)])
    notes = _refusals(inputs, values, Aligned(blank, rows := ~np.isnan(values)), sealed)
    which = {} if number is None else {"id": number}
    return _change(series, inputs, lifting(chosen, sealed), notes, "lift_override", rows, **which)


def list_overrides(series: Series, day: date) -> OverrideList:
    """Those that stand on any slot, oldest first."""
    inputs, views = _issued(series, day), []
    for override in (each for each in overrides_of(inputs) if each.rows.any()):
        start, until = _span(inputs, override.rows)
        view = OverrideView(
            id=override.number,
            start=series.time(start),
            until=series.time(until),
            values=as_sent(series.config.sites, override.values),
            reason=override.source.reason,
            received_at=series.time(override.source.at),
            received_from=override.source.key,
        )
        views.append(view)
    return OverrideList(series=series.name, date=day, overrides=views)


def _issued(series: Series, day: date) -> RoundInputs:
    if not (inputs := series.inputs(check_date(day))).issued:
        raise not_issued(day)
    return inputs


def _refusals(inputs: RoundInputs, standing: Floats, sent: Aligned, sealed: Bools) -> list[Note]:
    column = Column(BY_HAND, "")
    return admit({column: standing}, {column: sent}, sealed).refusals(inputs.round, "values")


def _check_sums(series: Series, inputs: RoundInputs, wanted: Floats, rows: Bools) -> None:
    if (setup := pinned_setup(series, inputs)).summed is None:
        return
    last = series.store.versions.numbered(inputs.round.date, inputs.issuance.version)[0]
    _, broken = apply_override(without_override(last.forecast), wanted, setup)
    if (broken := broken & rows).any():
        within = " within the bounds" if setup.bounds != (None, None) else ""
        detail = (
            f"The values set by hand do not add up{within} on slot "
            f"{broken.argmax() // inputs.width + 1} of the round. Override a sum or its parts, "
            "and the others follow. DELETE lifts an earlier override."
        )
        raise InvalidInput("sums_broken", detail, "values")


def _change(
    series: Series,
    before: RoundInputs,
    columns: Mapping[Column, Floats],
    notes: Sequence[Note],
    action: str,
    rows: Bools,
    **detail: Any,
) -> AnyForecast:
    """Stores the columns, and reissues the rows whose value by hand they change, and no others."""
    day, after = before.round.date, before.with_columns(columns, series.source)
    if columns:
        save_rounds(series, [(before, after)])
        start, until = map(series.calendar.stamp, _span(before, rows))
        series.record(action, date=str(day), **{"from": start, "until": until}, **detail)
    changed = ~np.isclose(set_by_hand(before), set_by_hand(after), 0, 0, equal_nan=True)
    if pinned_setup(series, before).summed:
        changed = changed.reshape(-1, before.width).any(axis=1).repeat(before.width)
    if not changed.any():
        return as_issued(series, after, notes)
    return issue(series, day, notes, only=changed)


def _span(inputs: RoundInputs, rows: Bools) -> tuple[int, int]:
    slots = np.flatnonzero(rows) // inputs.width
    return int(inputs.round.starts[slots[0]]), int(inputs.round.ends[slots[-1]])
