"""The list of series, with those in trouble first."""

from collections.abc import Sequence
from typing import NamedTuple

from loadmix.service.reports.dashboard import Standing, revisions, standings
from loadmix.service.transaction import Transaction
from loadmix.web import trust
from loadmix.web.figures import Figure
from loadmix.web.wording import LEVELS, Concern, once_each

_WELL = len(LEVELS)
_AT_ONCE = 1000


class _Ranked(NamedTuple):
    revision: int | None
    since: float
    until: float
    rank: int


# Reading 10,000 statuses takes seconds, so a process reads again only those that may have changed.
_ranked: dict[str, _Ranked] = {}


def listing(
    transaction: Transaction, among: Sequence[str], search: str, offset: int, limit: int
) -> Figure:
    now, found = transaction.now(), revisions(transaction, among, search)

    def is_known(name: str) -> bool:
        own = _ranked.get(name)
        if own is None or own.revision is None:
            return False
        return own.revision == found[name] and own.since <= now < own.until

    unknown = [name for name in found if not is_known(name)]
    for first in range(0, len(unknown), _AT_ONCE):
        for own in standings(transaction, unknown[first : first + _AT_ONCE]):
            name = own.status.series
            _ranked[name] = _Ranked(found[name], now, own.until, _rank(own))
    ranks = {name: _ranked[name].rank for name in found}
    names = sorted(ranks, key=ranks.__getitem__)[offset : offset + limit]
    shown = {own.status.series: own for own in standings(transaction, names)}
    return {
        "series": [{"status": shown[n].status, "concerns": _concerns(shown[n])} for n in names],
        "total": len(found),
        "troubled": sum(rank < _WELL for rank in ranks.values()),
        "offset": offset,
    }


def _concerns(own: Standing) -> list[Concern]:
    status = own.status
    found = once_each([*trust.of_status(status), *trust.of_flags(own.flagged)])
    return [concern for concern in found if concern.level != "note"]


def _rank(own: Standing) -> int:
    """No forecast at all is graver than a bad one."""
    if own.status.overdue:
        return -1
    return min((LEVELS.index(concern.level) for concern in _concerns(own)), default=_WELL)
