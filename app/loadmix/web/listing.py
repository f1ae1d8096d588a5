"""The list of series, with those in trouble first."""

from collections.abc import Sequence
from typing import NamedTuple

from loadmix.schemas.health import SeriesHealth
from loadmix.service.reports.dashboard import revisions
from loadmix.service.reports.status import list_statuses, timed_statuses
from loadmix.service.transaction import Transaction
from loadmix.web.figures import Figure

_AT_ONCE = 1000
_RANKS = {"missed": 0, "bad": 1, "warn": 2, "ok": 3}


class _Known(NamedTuple):
    revision: int | None
    since: float
    until: float
    rank: int

    def holds(self, revision: int | None, now: float) -> bool:
        return revision is not None and revision == self.revision and self.since <= now < self.until


# Reading 10,000 statuses takes seconds, so a process reads again only those that may have changed.
_known: dict[str, _Known] = {}


def listing(
    transaction: Transaction, among: Sequence[str], search: str, offset: int, limit: int
) -> Figure:
    now, found = transaction.now(), revisions(transaction, among, search)
    ranks = {
        name: known.rank
        for name, revision in found.items()
        if (known := _known.get(name)) and known.holds(revision, now)
    }
    unknown = [name for name in found if name not in ranks]
    for first in range(0, len(unknown), _AT_ONCE):
        for status, until in timed_statuses(transaction, unknown[first : first + _AT_ONCE]):
            name = status.series
            ranks[name] = _rank(status.health)
            _known[name] = _Known(found[name], now, until, ranks[name])
    names = sorted(found, key=ranks.__getitem__)[offset : offset + limit]
    shown = list_statuses(transaction, names).series if names else []
    return {
        "series": sorted(shown, key=lambda status: names.index(status.series)),
        "total": len(found),
        "troubled": sum(rank < _RANKS["ok"] for rank in ranks.values()),
        "offset": offset,
    }


def _rank(health: SeriesHealth) -> int:
    """No forecast at all is graver than a bad one."""
    missed = any(concern.code == "forecast_missed" for concern in health.open_concerns)
    return _RANKS["missed" if missed else health.level]
