"""What people did to a series: every write but the daily ones that came with no reason."""

from itertools import groupby

from loadmix.service.reports.dashboard import acts_before
from loadmix.service.series.stored import Series
from loadmix.web.figures import Figure

PAGE = 200  # writes
_BULKY = ("config", "replaced", "removed")


def log(series: Series, before: int | None) -> Figure:
    """The newest first. The writes of one call make one entry."""
    writes = acts_before(series, before, PAGE)
    entries = []
    for (at, key, reason), call in groupby(writes, lambda row: (row.at, row.key, row.reason)):
        steps = [
            {name: value for name, value in row.detail.items() if name not in _BULKY}
            | {"action": row.action}
            for row in call
        ]
        entries.append({"at": series.time(at), "by": key, "reason": reason, "steps": steps[::-1]})
    return {"entries": entries, "older": writes[-1].id if len(writes) == PAGE else None}
