"""Which states are worth a checkpoint: they are large, and a replayed round is cheap."""

from collections.abc import Sequence
from datetime import date

RECENT, OLDER, OLDEST = 8, 16, 128  # days between checkpoints
UNCACHED = 2  # the same, for a learner that every call has to restore, as in a large fleet
_EACH = 2  # checkpoints that are kept at each of the first two spacings


def is_due(day: date, saved: date, target: date, stagger: int, restored: bool) -> bool:
    """On the way to `target`. `stagger` spreads the checkpoints of a fleet over the days."""
    age = (target - day).days
    if restored and not age:
        return _apart(day, saved, UNCACHED, stagger)
    spacing = RECENT if age <= _EACH * RECENT else OLDER if age <= _EACH * OLDER else OLDEST
    return _apart(day, saved, spacing, stagger)


def spare(dates: Sequence[date]) -> list[date]:
    """Age is counted in checkpoints, not days, so that a mistyped year thins nothing out."""
    kept, found = 0, []
    for day, before in reversed(list(zip(dates[1:], dates, strict=False))):
        if kept < _EACH or _apart(day, before, OLDER if kept < 2 * _EACH else OLDEST):
            kept += 1
        else:
            found.append(day)
    return found


def _apart(day: date, before: date, spacing: int, stagger: int = 0) -> bool:
    return (day.toordinal() + stagger) // spacing > (before.toordinal() + stagger) // spacing
