"""The rounds that were observed before any run reached them.

A rule learns nothing until it has an expert. In a backtest it has them all from the first row, and
so learns from those observations. To agree with it, a series with runs shows its first expert as
asleep in a round that has no other.
"""

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.experts import Expert
from loadmix.domain.outdating import Change
from loadmix.domain.panel import Day
from loadmix.service.series.stored import Series


def with_an_expert(series: Series, day: Day) -> Day:
    if day.experts or not series.summary.last_run or (first := _first_expert(series)) is None:
        return day
    asleep = np.full((len(day.observed), 1), np.nan)
    return day._replace(experts=(first.name,), forecasts=asleep, confidence=None)


def may_change_first_expert(series: Series, change: Change) -> bool:
    """If it does, and there are such rounds, the rules must learn again from the start."""
    first, changed = _first_expert(series), change.first_round
    if changed is None or (first is not None and changed > first.first_date):
        return False
    if first is None or series.config.later_days:
        return True
    return series.store.rounds.last(first.first_date - ONE_DAY) is not None


def _first_expert(series: Series) -> Expert | None:
    present = (expert for expert in series.experts.values() if not expert.retired)
    return min(present, key=lambda expert: (expert.first_date, expert.stored_as), default=None)
