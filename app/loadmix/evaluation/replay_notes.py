"""The warnings of a rule's whole replay."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup

_FILLS = {
    "fallback_used": "filled from the observation a week earlier, else a day earlier",
    "no_awake_expert": "left without a forecast, as nothing was observed a week or a day earlier",
}


def replay_notes(panel: Panel, learner: Learner, whole: Forecast) -> tuple[Note, ...]:
    notes = [note for note in whole.notes if note.code not in _FILLS]
    if len(notes) < len(whole.notes):
        notes += _fill_notes(panel, learner.setup, whole)
    return (*notes, *_flag_notes(learner))


def _fill_notes(panel: Panel, setup: Setup, whole: Forecast) -> Iterator[Note]:
    """The engine's notes also count the slots that pad a round, so these replace them."""
    missing = np.isnan(whole.values)
    filled = ~whole.weights_of(panel.experts).any(axis=1) & ~missing
    if setup.summed:
        filled &= ~setup.summed.rows(len(filled))
    for (code, outcome), rows in zip(_FILLS.items(), (filled, missing), strict=True):
        if rows.any():
            where = _where(setup, panel.times[np.flatnonzero(rows) // setup.width])
            yield Note(code, f"No expert is awake on {where}: {outcome}.")


def _flag_notes(learner: Learner) -> Iterator[Note]:
    starts = defaultdict(list)
    for (start, _), why in learner.flagged.items():
        starts[why].append(start)
    for why, found in starts.items():
        where = _where(learner.setup, np.array(found))
        detail = f"The observations of {where}, are set aside: {why}."
        yield Note("observation_suspect", detail)


def _where(setup: Setup, starts: Ints) -> str:
    count, first = len(np.unique(starts)), setup.calendar.stamp(starts.min())
    return f"{count} slots, the first at {first}" if count > 1 else f"1 slot, at {first}"
