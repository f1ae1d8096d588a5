"""What is known as each slot of a panel starts, when every slot is a round of its own."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.calendar import FIRST_DATE, LAST_DATE, Calendar, Round
from loadmix.engine.learner import LONGEST_DAY


class SlotSchedule(NamedTuple):
    slots: Round  # all of the panel's, each first in its own round
    known: Ints  # for each slot, how many have been learned from when it is issued
    pauses: Ints  # every count at which `Learner.advance` would stop


def timeline(calendar: Calendar, times: Ints) -> SlotSchedule | None:
    """None if there are no times, or if they do not fit the calendar."""
    if not len(times) or (np.diff(times) <= 0).any():
        return None
    rounds = _rounds(calendar, times)
    if rounds[0].date < FIRST_DATE or rounds[-1].date > LAST_DATE:
        return None
    starts, ends, local, phase = (
        np.concatenate([getattr(each, name) for each in rounds])
        for name in ("starts", "ends", "local", "phase")
    )
    ranks = starts.searchsorted(times, "right") - 1
    if (starts[ranks] != times).any():
        return None
    grid = times, ends[ranks], local[ranks], phase[ranks], np.zeros(len(times), np.int64)
    slots = Round(*rounds[0][:3], *grid)
    # The slots that pad a round teach nothing, but the learner stops at their cutoffs too.
    cutoffs = np.append(starts - calendar.observation_delay, ends[-1])
    counts = slots.ends.searchsorted(cutoffs, "right")
    stops = np.zeros(len(times) + 1, np.bool_)
    stops[counts] = True
    for gap in np.flatnonzero(np.diff(cutoffs) > LONGEST_DAY):
        skipped = list(calendar.cutoffs(*cutoffs[gap : gap + 2].tolist()))
        stops[slots.ends.searchsorted(skipped, "right")] = True
    return SlotSchedule(slots, counts[ranks], np.flatnonzero(stops))


def _rounds(calendar: Calendar, times: Ints) -> list[Round]:
    """The rounds that hold a slot."""
    rounds = [calendar.round(calendar.date_of(int(times[0])))]
    while (first := times.searchsorted(rounds[-1].ends[-1])) < len(times):
        following = calendar.round(rounds[-1].date + timedelta(days=1))
        if not following.size or times[first] >= following.ends[-1]:
            following = calendar.round(calendar.date_of(int(times[first])))
        rounds.append(following)
    return rounds
