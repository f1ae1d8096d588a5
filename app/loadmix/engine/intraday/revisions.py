"""When each observation was flagged or believed again, had they arrived one slot at a time.

A guard may flag a frozen meter some hours late, or believe a new level after some days. A
replay that used its final flags would know that too early.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadmix.domain.panel import Day
from loadmix.engine.learner import REVIEW, Learner


class Revision(NamedTuple):
    at: int  # the end of the slot whose observation brought it about
    start: int
    site: int
    flagged: bool


def revisions(guards: Learner, days: Sequence[Day]) -> Iterator[Revision]:
    """In the order of time. `guards` is a new learner's `guards_alone`."""
    untils = [day.round.cutoff for day in days[1:]] + [day.round.end for day in days[-1:]]
    for (day, _), until in zip(guards.replay(days), untils, strict=True):
        since = day.round.cutoff - REVIEW
        guards.flagged = {key: why for key, why in guards.flagged.items() if key[0] >= since}
        before, held = guards.guards_alone(), set(guards.flagged)
        guards.advance(until)
        if held == guards.flagged.keys():
            continue
        ends = np.concatenate([waiting.day.round.ends for waiting in before.pending])
        for end in ends[(ends > day.round.cutoff) & (ends <= until)].tolist():
            flagged = _flagged_with(before, end, until)
            yield from (Revision(end, *key, key in flagged) for key in sorted(held ^ flagged))
            held = flagged


def _flagged_with(guards: Learner, end: int, until: int) -> set[tuple[int, int]]:
    """The flags at `until`, if no slot after `end` has been observed."""
    trial = guards.guards_alone()
    for rank, waiting in enumerate(trial.pending):
        day = waiting.day
        observed = np.where(day.round.ends.repeat(trial.width) <= end, day.observed, np.nan)
        trial.pending[rank] = replace(waiting, day=day._replace(observed=observed))
    trial.advance(until)
    return set(trial.flagged)
