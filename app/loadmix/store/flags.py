"""The observations that a guard or a bound has set aside."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import BigInteger, Connection, bindparam, delete, insert, select

from loadmix.store.repository import OWNER, OWNERS, Repository, by_owner
from loadmix.store.tables import flags

FlagReasons = Mapping[tuple[int, int], str]
"""By the start of the slot and the rank of the site."""

_c, _END = flags.c, 2**62
_SINCE = _c.start >= bindparam("since", type_=BigInteger)
_BETWEEN = (
    select(_c.series_id, _c.start, _c.site, _c.reason)
    .where(_c.series_id.in_(OWNERS), _SINCE, _c.start < bindparam("until", type_=BigInteger))
    .order_by(_c.start, _c.site)
)
_ADD, _REMOVE = insert(flags), delete(flags).where(_c.series_id == OWNER, _SINCE)


class Flags(Repository):
    _known: tuple[int, FlagReasons] = (_END, {})  # an instant, and every flag from there on

    def between(self, start: int = -_END, end: int = _END) -> FlagReasons:
        since, known = self._known
        if start >= since:
            return {key: why for key, why in known.items() if start <= key[0] < end}
        found = by_owner(self.link.connection, _BETWEEN, [self.series_id], since=start, until=end)
        return _reasons(found[self.series_id])

    def replace(self, since: int, flagged: FlagReasons) -> int | None:
        """From an instant on, the flags are these. Returns the first that differs."""
        wanted = {key: why for key, why in sorted(flagged.items()) if key[0] >= since}
        differing = self.between(since).items() ^ wanted.items()
        self._known = since, wanted
        if not differing:
            return None
        first = min(at for (at, _), _ in differing)
        self._change(_REMOVE, since=first)
        rows = [{"start": at, "site": site, "reason": why} for (at, site), why in wanted.items()]
        self._insert(_ADD, rows[sum(at < first for at, _ in wanted) :])
        return first


def read_ahead(connection: Connection, fleet: Sequence[Flags], since: int) -> None:
    ids = [own.series_id for own in fleet]
    found = by_owner(connection, _BETWEEN, ids, since=since, until=_END)
    for own in fleet:
        own._known = since, _reasons(found[own.series_id])


def _reasons(rows: Sequence[Sequence[Any]]) -> FlagReasons:
    return {(at, site): why for at, site, why in rows}
