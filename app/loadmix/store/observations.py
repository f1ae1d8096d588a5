"""What was observed, by instant, and which of it is flagged."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy import BigInteger, bindparam, delete, insert, select

from loadmix.arrays import Arrays, Floats, Ints
from loadmix.domain.round_inputs import Readings, Source
from loadmix.store.blobs import pack, unpack, unpack_joined
from loadmix.store.repository import OWNER, Repository
from loadmix.store.submissions import source_columns
from loadmix.store.tables import flags, observations

FlagReasons = Mapping[tuple[int, int], str]
"""By the start of the slot and the rank of the site."""

_FROM, _UNTIL = bindparam("since", type_=BigInteger), bindparam("until", type_=BigInteger)
_c = observations.c
_ADD = insert(observations)
_BETWEEN = (
    select(_c.start, _c.arrays, _c.received_at, _c.received_from, _c.reason)
    .where(_c.series_id == OWNER, _c.start >= _FROM, _c.start < _UNTIL)
    .order_by(_c.id)
)
_VALUES = _BETWEEN.with_only_columns(_c.start, _c.arrays)


class Observations(Repository):
    def values(self, start: int, end: int) -> tuple[Ints, Ints, Floats]:
        """The starts, sites and values of `between`, end to end."""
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
        for first, blob, *source in self._run(_BETWEEN, since=start, until=end).all():
            own = unpack(blob)
            starts, sites = own["offsets"].astype(np.int64) + first, own["sites"].astype(np.int64)
            yield Readings(starts, sites, own["values"], own["confirmed"], Source(*source))

    def add(self, new: Sequence[Readings]) -> None:
        self._insert(_ADD, [_row(each) for each in new])

    def clear(self) -> None:
        self._run(delete(observations).where(_c.series_id == OWNER))


def _row(readings: Readings) -> dict[str, object]:
    first = int(readings.starts[0])
    arrays: Arrays = {
        "offsets": (readings.starts - first).astype(np.int32),
        "sites": readings.sites.astype(np.int16),
        "values": readings.values,
        "confirmed": readings.confirmed,
    }
    return {"start": first, "arrays": pack(arrays)} | source_columns(readings.source)


_f = flags.c
_WITHIN = (_f.series_id == OWNER, _f.start >= _FROM, _f.start < _UNTIL)
_FLAGS = select(_f.start, _f.site, _f.reason).where(*_WITHIN).order_by(_f.start, _f.site)
_ADD_FLAGS, _REMOVE_FLAGS = insert(flags), delete(flags).where(*_WITHIN)
_END = 2**62


class Flags(Repository):
    def between(self, start: int = -_END, end: int = _END) -> FlagReasons:
        return {(at, site): why for at, site, why in self._run(_FLAGS, since=start, until=end)}

    def replace(self, since: int, flagged: FlagReasons) -> None:
        """From an instant on, the flags are these. Writes only from the first that differs."""
        wanted = {key: why for key, why in flagged.items() if key[0] >= since}
        if differing := self.between(since).items() ^ wanted.items():
            first = min(at for (at, _), _ in differing)
            self._run(_REMOVE_FLAGS, since=first, until=_END)
            rows = [
                {"start": at, "site": site, "reason": why}
                for (at, site), why in wanted.items()
                if at >= first
            ]
            self._insert(_ADD_FLAGS, rows)
