"""The signs that a file's times mark the ends of their slots, and not the starts."""

from datetime import tzinfo

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.formats.account import shown
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.times.wall_clock import NO_OFFSET, TimeCells, Walls
from loadmix.formats.times.zones import offsets_at, zone_in_name

_AEMO_ENDS = ("SETTLEMENTDATE", "INTERVAL_DATETIME", "TRADINGINTERVAL")


def named_end(name: str) -> bool:
    return name in _AEMO_ENDS or (words.has(name, words.END) and not words.has(name, words.START))


def close_days(walls: Walls, groups: Ints) -> Walls:
    """Where every 00:00 comes last among the rows of its date, it is that date's 24:00."""
    if walls.closes_days or walls.lengths is not None or (walls.walls % DAY).all():
        return walls
    order = np.argsort(groups, kind="stable")
    days, seconds = np.divmod(walls.walls[order], DAY)
    follows = (np.diff(days) == 0) & (np.diff(groups[order]) == 0)
    closing = np.append(False, follows & (seconds[:-1] >= DAY - 3600)) & ~np.append(follows, False)
    if not closing[seconds == 0].all():
        return walls
    return walls._replace(walls=walls.walls + DAY * (walls.walls % DAY == 0), closes_days=True)


def in_whole_days(
    walls: Walls, instants: Ints, lengths: Ints, plain: bool, calendar: Calendar | None
) -> bool:
    """Whether the rows run from one step past midnight to a midnight.

    So do the starts of a series whose rounds begin then, and, in the `plain` form that this
    package writes, those of UTC days one hour east of Greenwich.
    """
    first, last = int(instants.argmin()), int(instants.argmax())
    step, start = int(lengths[first]), int(instants[first])
    if step >= DAY // 2 or walls.walls[first] % DAY != step or walls.walls[last] % DAY:
        return False
    if calendar and calendar.round(calendar.date_of(start)).start == start:
        return False
    return not (plain and walls.offsets[first] != NO_OFFSET and start % DAY == 0)


def ends_beside(cells: TimeCells, walls: Walls, instants: Ints, local: tzinfo) -> str | None:
    """The name of a column of ranges or of numbered periods that end at the rows' times."""
    for column in cells.columns.beside:
        name = cells.table.names[column]
        there = instants + offsets_at(instants, zone_in_name(name, local) or local)
        if (span := cells.span(column)) is None:
            continue
        for clock in (there, walls.walls):
            if np.mean((clock - span[0]) % DAY == 0) > 0.5:
                break
            if np.mean((clock - span[1]) % DAY == 0) > 0.5:
                return shown(name)
    return None
