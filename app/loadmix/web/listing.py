"""The list of series, with those in trouble first."""

from collections.abc import Sequence
from typing import NamedTuple

from loadmix.service.reports.dashboard import Standing, get_overview, revisions, standings
from loadmix.service.transaction import Transaction
from loadmix.web import trust
from loadmix.web.figures import Figure
from loadmix.web.summary import judge
from loadmix.web.wording import LEVELS, Concern, to_check

MOST_JUDGED = 25  # series in a list that are checked as on their own pages, which reads five weeks
_AT_ONCE = 1000


class _Known(NamedTuple):
    revision: int | None
    since: float
    until: float
    concerns: list[Concern]

    def holds(self, revision: int | None, now: float) -> bool:
        return revision is not None and revision == self.revision and self.since <= now < self.until

    @property
    def rank(self) -> tuple[bool, int]:
        """No forecast at all is graver than a bad one."""
        gravest = LEVELS.index(self.concerns[0].level) if self.concerns else len(LEVELS)
        return all(each.topic != "overdue" for each in self.concerns), gravest


# Reading 10,000 statuses takes seconds, so a process reads again only those that may have changed.
_by_status: dict[str, _Known] = {}
_judged: dict[str, _Known] = {}


def listing(
    transaction: Transaction, among: Sequence[str], search: str, offset: int, limit: int
) -> Figure:
    now, found = transaction.now(), revisions(transaction, among, search)
    few = len(found) <= MOST_JUDGED
    kept = _judged if few else _by_status
    known = {n: own for n in found if (own := kept.get(n)) and own.holds(found[n], now)}
    unknown = [name for name in found if name not in known]
    for first in range(0, len(unknown), _AT_ONCE):
        for standing in standings(transaction, unknown[first : first + _AT_ONCE]):
            name = standing.status.series
            concerns = _in_full(transaction, name) if few else _at_a_glance(standing)
            known[name] = kept[name] = _Known(found[name], now, standing.until, concerns)
    names = sorted(found, key=lambda name: known[name].rank)[offset : offset + limit]
    shown = {own.status.series: own.status for own in standings(transaction, names)}
    return {
        "series": [{"status": shown[name], "concerns": known[name].concerns} for name in names],
        "total": len(found),
        "troubled": sum(bool(own.concerns) for own in known.values()),
        "offset": offset,
    }


def _in_full(transaction: Transaction, name: str) -> list[Concern]:
    return judge(transaction.series(name), get_overview(transaction, name)).concerns


def _at_a_glance(standing: Standing) -> list[Concern]:
    return to_check([*trust.of_status(standing.status), *trust.of_flags(standing.flagged)])
