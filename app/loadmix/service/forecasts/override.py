"""Setting slots of an issued round by hand, and lifting that. Rules never learn from it."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from loadmix.domain.alignment import Aligned, Aligner, Given
from loadmix.domain.calendar import check_date
from loadmix.domain.round_inputs import OVERRIDE, RoundInputs
from loadmix.domain.sealing import admit
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.schemas.forecasts import AnyForecast
from loadmix.service.forecasts.issue import issue
from loadmix.service.forecasts.read import not_issued
from loadmix.service.series.stored import Series
from loadmix.service.state.changes import save_rounds


def set_override(series: Series, day: date, values: Given, start: int | None) -> AnyForecast:
    """Slots that the list does not reach, or where it is null, stay as they are."""
    inputs = _issued(series, day)
    aligner = Aligner(series.calendar, series.config.sites, day, start)
    given = aligner.align(values, "values").values
    if np.isnan(given).all():
        detail = "Every value is null, so nothing is overridden. DELETE lifts an override."
        raise InvalidInput("no_values", detail, "values")
    notes = [note for note in aligner.notes if note.code != "slots_left_out"]
    return _change(series, inputs, Aligned(given, ~np.isnan(given)), "override", notes)


def lift_override(series: Series, day: date) -> AnyForecast:
    inputs = _issued(series, day)
    blank = np.full(len(inputs.observed), np.nan)
    held = ~np.isnan(inputs.columns.get(OVERRIDE, blank))
    return _change(series, inputs, Aligned(blank, held), "lift_override")


def _issued(series: Series, day: date) -> RoundInputs:
    if not (inputs := series.inputs(check_date(day))).issued:
        raise not_issued(day)
    return inputs


def _change(
    series: Series, before: RoundInputs, sent: Aligned, action: str, notes: Sequence[Note] = ()
) -> AnyForecast:
    at, held = before.round, {OVERRIDE: np.full(len(sent.values), np.nan), **before.columns}
    admitted = admit(held, {OVERRIDE: sent}, series.gate.sealed(before))
    notes = [*notes, *admitted.refusals(at, "values")]
    if admitted.columns:
        save_rounds(series, [(before, before.with_columns(admitted.columns, series.source))])
        slots = np.flatnonzero(sent.covered) // before.width
        start, end = map(series.calendar.stamp, (at.starts[slots[0]], at.ends[slots[-1]]))
        series.record(action, date=str(at.date), **{"from": start, "until": end})
    return issue(series, at.date, notes)
