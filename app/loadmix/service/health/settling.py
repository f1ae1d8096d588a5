"""Marks the warnings of a new version that someone has already dealt with."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np

from loadmix.arrays import Bools
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note
from loadmix.service.health.meanings import degraded, meaning_of
from loadmix.service.series.stored import Series

_MENDED_BY_OVERRIDE = (
    "no_awake_expert",
    "fallback_used",
    "forecast_doubtful",
    "expert_doubtful",
    "level_unusual",
)


def settle_move(series: Series, notes: Sequence[Note], last: Version) -> list[Note]:
    """A move is no surprise if the caller gave a reason, or the last version was in doubt."""
    kept = (Note(*entry) for entry in series.summary.observed_warnings or ())
    said = [*last.forecast.notes, *(note for note in kept if note.fields["date"] == str(last.date))]
    doubted = degraded(note for note in said if meaning_of(note).cause != "moved")
    return list(map(_settled, notes) if doubted or series.source.reason else notes)


def settle_overridden(
    series: Series, inputs: RoundInputs, forecast: Forecast, notes: Iterable[Note]
) -> list[Note]:
    """Warnings about a forecast. Those about slots that are now all set by hand are settled."""
    if forecast.override is None:
        return list(notes)
    by_hand = forecast.override != 0
    can_change = ~by_hand & ~series.gate.sealed(inputs)

    def is_mended(note: Note) -> bool:
        if note.code not in _MENDED_BY_OVERRIDE:
            return False
        rows = _rows(series, inputs, note)
        if note.code == "no_awake_expert":
            return not np.isnan(forecast.values[rows & can_change]).any() and by_hand[rows].any()
        return bool(by_hand[rows].any() and not can_change[rows].any())

    return [_settled(note) if is_mended(note) else note for note in notes]


def _settled(note: Note) -> Note:
    return Note(note.code, note.detail, note.fields | {"settled": True})


def _rows(series: Series, inputs: RoundInputs, note: Note) -> Bools:
    """From a warning's first slot to its last, at its sites."""
    starts, fields = inputs.round.starts, note.fields
    slots = np.ones(len(starts), np.bool_)
    if "first" in fields and "last" in fields:
        first, last = map(datetime.fromisoformat, (fields["first"], fields["last"]))
        slots = (first.timestamp() <= starts) & (starts <= last.timestamp())
    named = fields.get("sites")
    sites = np.isin(series.setup.sites, named) if named else np.ones(inputs.width, np.bool_)
    return np.outer(slots, sites).ravel()
