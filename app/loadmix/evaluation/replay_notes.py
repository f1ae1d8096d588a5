"""The warnings of a rule's whole replay."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note, warn
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup

_FILLS = ("fallback_used", "no_awake_expert")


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
    for code, rows in zip(_FILLS, (filled, missing), strict=True):
        if rows.any():
            yield warn(code, **setup.where(panel.times.repeat(setup.width), rows))


def _flag_notes(learner: Learner) -> Iterator[Note]:
    starts = defaultdict(set)
    for (start, _), why in learner.flagged.items():
        starts[why].add(start)
    for why, found in starts.items():
        first = learner.setup.calendar.stamp(min(found))
        yield warn("observation_suspect", reason="replay", slots=len(found), first=first, text=why)
