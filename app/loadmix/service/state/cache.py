"""Learners that a process keeps between calls. Losing one costs a short replay, and nothing else.

They are filed under their series' revision, which every change draws anew at random. So what
another replica, a rollback or a restored backup has made out of date is never found again.
"""

import datetime
import threading
from collections import OrderedDict
from dataclasses import dataclass, field

from loadmix.domain.forecast import Forecast
from loadmix.engine import snapshot
from loadmix.engine.learner import Learner

MOST_BYTES = 128 * 2**20
_OVERHEAD = 2  # a learner in memory, against its saved arrays


@dataclass
class Position:
    """A learner about to issue the round of `date`."""

    learner: Learner
    date: datetime.date
    saved: datetime.date | None  # of its last checkpoint, else of its first round
    unsaved: dict[datetime.date, Forecast] = field(
        default_factory=dict
    )  # what it has forecast since
    size: int = 0


Positions = dict[str, Position]

_lock = threading.Lock()
_kept: OrderedDict[int, tuple[Positions, int]] = OrderedDict()
_bytes = 0


def take(revision: int | None) -> Positions:
    """For the caller alone, until it puts them back."""
    global _bytes
    with _lock:
        positions, size = _kept.pop(revision or 0, ({}, 0))
        _bytes -= size
    return positions


def put(revision: int, positions: Positions) -> None:
    global _bytes
    for position in positions.values():
        position.learner.history = None  # it would hold on to a transaction
        if not position.size:
            position.size = sum(each.nbytes for each in snapshot.save(position.learner).values())
    size = _OVERHEAD * sum(position.size for position in positions.values())
    if not 0 < size <= MOST_BYTES:
        return
    with _lock:
        _bytes += size - _kept.pop(revision, ({}, 0))[1]
        _kept[revision] = positions, size
        while _bytes > MOST_BYTES:
            _bytes -= _kept.popitem(last=False)[1][1]
