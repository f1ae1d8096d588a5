"""What was observed, by instant."""

from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import Any

import numpy as np
from sqlalchemy import BigInteger, Connection, bindparam, delete, func, insert, select

from loadmix.arrays import Arrays, Floats, Ints
from loadmix.domain.round_inputs import Readings, Source
from loadmix.store.blobs import pack, unpack, unpack_joined
from loadmix.store.repository import OWNER, OWNERS, Repository, by_owner
from loadmix.store.submissions import source_columns
from loadmix.store.tables import observations

_FROM, _UNTIL = bindparam("since", type_=BigInteger), bindparam("until", type_=BigInteger)
_c = observations.c
_ADD = insert(observations).inline()
_IN_ORDER = select(_c.start, _c.arrays).where(_c.start >= _FROM, _c.start < _UNTIL).order_by(_c.id)
_VALUES = _IN_ORDER.where(_c.series_id == OWNER)
_BETWEEN = _IN_ORDER.where(_c.series_id.in_(OWNERS)).with_only_columns(
    _c.series_id, _c.start, _c.arrays, _c.received_at, _c.received_from, _c.reason
)


def of_each(
    connection: Connection, ids: Sequence[int], start: int, end: int
) -> dict[int, Iterator[Readings]]:
    found = by_owner(connection, _BETWEEN, ids, since=start, until=end)
    return {owner: starmap(_readings, rows) for owner, rows in found.items()}


_TALLY = _VALUES.with_only_columns(
    func.count(), func.max(_c.id), func.max(_c.received_at)
).order_by(None)


class Observations(Repository):
    def tally(self, start: int, end: int) -> tuple[object, ...]:
        """Changes whenever `values` does, as rows are only ever added."""
        return tuple(self._run(_TALLY, since=start, until=end).one())

    def values(self, start: int, end: int) -> tuple[Ints, Ints, Floats]:
        """The starts, sites and values of rounds between two instants, as they were received."""
        rows = self._run(_VALUES, since=start, until=end).all()
        firsts, done = np.array([row[0] for row in rows], np.int64), 0
        parts = [(firsts[:0], firsts[:0], np.empty(0))]
        for count, own in unpack_joined([row[1] for row in rows]):
            starts = own["offsets"].reshape(count, -1) + firsts[done : done + count, None]
            parts.append((starts.ravel(), own["sites"], own["values"]))
            done += count
        starts, sites, values = map(np.concatenate, zip(*parts, strict=True))
        return starts, sites, values

    def between(self, start: int, end: int) -> Iterator[Readings]:
        """Those of the rounds between two instants, in the order in which they were received."""
        return of_each(self.link.connection, [self.series_id], start, end)[self.series_id]

    def add(self, new: Sequence[Readings]) -> None:
        self._insert(_ADD, [_row(each) for each in new])

    def clear(self) -> None:
        self._run(delete(observations).where(_c.series_id == OWNER))


def _readings(first: int, blob: bytes, *source: Any) -> Readings:
    own = unpack(blob)
    starts, sites = own["offsets"].astype(np.int64) + first, own["sites"].astype(np.int64)
    return Readings(starts, sites, own["values"], own["confirmed"], Source(*source))


def _row(readings: Readings) -> dict[str, object]:
    first = int(readings.starts[0])
    arrays: Arrays = {
        "offsets": (readings.starts - first).astype(np.int32),
        "sites": readings.sites.astype(np.int16),
        "values": readings.values,
        "confirmed": readings.confirmed,
    }
    return {"start": first, "arrays": pack(arrays)} | source_columns(readings.source)
