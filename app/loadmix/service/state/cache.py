"""Series that a process keeps between calls. Losing one costs a short replay, and nothing else.

Each is kept with its revision, which every change draws anew at random. So what another replica, a
rollback or a restored backup has made out of date is never found again.
"""

import threading
import time
from collections import OrderedDict
from typing import NamedTuple

from loadmix.domain.zones import zone_edition
from loadmix.engine import snapshot
from loadmix.service.series.stored import Series
from loadmix.store.series import SeriesRow

MOST_BYTES = 128 * 2**20
_OVERHEAD = 2  # a series in memory, against its arrays
_LEAST = 64 * 2**10  # for the objects around them
_IDLE = 26 * 3600  # seconds without a call, after which a series has left its daily cycle


class _Entry(NamedTuple):
    series: Series
    size: int
    used_at: float


_lock = threading.Lock()
_kept: OrderedDict[str, _Entry] = OrderedDict()
_bytes = 0


def take(row: SeriesRow) -> Series | None:
    """For the holder of its lock alone, until that puts it back."""
    with _lock:
        entry = _drop(row.name)
    if entry is None or entry.series.summary.revision != row.summary.revision:
        return None
    same_rules = row.summary.zone_edition == zone_edition(entry.series.config.timezone)
    return entry.series if same_rules else None


def put(series: Series) -> None:
    global _bytes
    for position in series.positions.values():
        position.learner.history, position.restored = None, False
        if not position.size:
            position.size = sum(each.nbytes for each in snapshot.save(position.learner).values())
    arrays = series.trim() + sum(each.size for each in series.positions.values())
    size, now = _LEAST + _OVERHEAD * arrays, time.monotonic()
    if size > MOST_BYTES:
        return
    with _lock:
        _drop(series.name)
        while _bytes + size > MOST_BYTES:
            # A fleet comes round once a day, so the one just used is the last to be needed again.
            oldest = next(iter(_kept))
            _drop(oldest if now - _kept[oldest].used_at > _IDLE else next(reversed(_kept)))
        _kept[series.name] = _Entry(series, size, now)
        _bytes += size


def _drop(series: str) -> _Entry | None:
    global _bytes
    if entry := _kept.pop(series, None):
        _bytes -= entry.size
    return entry
