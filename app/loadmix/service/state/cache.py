"""Learners that a process keeps between calls. Losing one costs a short replay, and nothing else.

They are kept with their series' revision, which every change draws anew at random. So what
another replica, a rollback or a restored backup has made out of date is never found again.
"""

import datetime
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from loadmix.domain.forecast import Forecast
from loadmix.engine import snapshot
from loadmix.engine.learner import Learner

MOST_BYTES = 128 * 2**20
_OVERHEAD = 2  # a learner in memory, against its saved arrays
_IDLE = 26 * 3600  # seconds without a call, after which a series has left its daily cycle


@dataclass
class Position:
    """A learner about to issue the round of `date`."""

    learner: Learner
    date: datetime.date
    saved: datetime.date | None  # of its last checkpoint, else of its first round
    unsaved: dict[datetime.date, Forecast] = field(default_factory=dict)  # its forecasts since
    size: int = 0
    restored: bool = False  # from a checkpoint, in this transaction


Positions = dict[str, Position]


class _Entry(NamedTuple):
    revision: int
    positions: Positions
    size: int
    used_at: float


_lock = threading.Lock()
_kept: OrderedDict[str, _Entry] = OrderedDict()
_bytes = 0


def take(series: str, revision: int | None) -> Positions:
    """For the caller alone, until it puts them back."""
    with _lock:
        entry = _drop(series)
    return entry.positions if entry and entry.revision == revision else {}


def put(series: str, revision: int, positions: Positions) -> None:
    global _bytes
    for position in positions.values():
        position.learner.history = None  # it would hold on to a transaction
        position.restored = False
        if not position.size:
            position.size = sum(each.nbytes for each in snapshot.save(position.learner).values())
    size, now = _OVERHEAD * sum(each.size for each in positions.values()), time.monotonic()
    if not 0 < size <= MOST_BYTES:
        return
    with _lock:
        _drop(series)
        while _bytes + size > MOST_BYTES:
            # A fleet comes round once a day, so the one just used is the last to be needed again.
            oldest = next(iter(_kept))
            _drop(oldest if now - _kept[oldest].used_at > _IDLE else next(reversed(_kept)))
        _kept[series] = _Entry(revision, positions, size, now)
        _bytes += size


def _drop(series: str) -> _Entry | None:
    global _bytes
    if entry := _kept.pop(series, None):
        _bytes -= entry.size
    return entry
