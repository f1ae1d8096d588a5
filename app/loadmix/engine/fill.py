"""Rows on which every expert sleeps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import Note, warn
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, anyone
from loadmix.rules.core.recent import Recent


def from_the_past(recent: Recent, local: Ints) -> Floats:
    """For each row, the observation a week earlier, else a day earlier, else NaN."""
    week_earlier = recent.earlier(local, 7)
    return np.where(np.isnan(week_earlier), recent.earlier(local, 1), week_earlier)


def filled(forecast: Forecast, block: Block, recent: Recent) -> Forecast:
    """The forecast with past observations where it has no value, whole in its correction."""
    past = from_the_past(recent, block.local)
    values = np.where(np.isnan(forecast.values), past, forecast.values)
    _reach_ends(values.reshape(-1, recent.frame.sites), recent.frame.slots_per_day)
    correction = np.where(anyone(block.awake), forecast.corrections(), values)
    return replace(forecast, values=values, correction=correction)


def _reach_ends(slots: Floats, usual: int) -> None:
    """When the clocks go back, a list of the usual length leaves the round's end or start bare."""
    extra = len(slots) - usual
    for ordered in (slots, slots[::-1]) if extra > 0 else ():
        ordered[-extra:] = np.where(
            np.isnan(ordered[-extra:]), ordered[-extra - 1], ordered[-extra:]
        )


def fill_notes(block: Block, setup: Setup, before: Floats, after: Floats) -> Iterator[Note]:
    """What became of those rows, given the filled values before and after sums were reconciled."""
    silent = ~anyone(block.awake)
    long_day = len(before) > setup.calendar.slots_per_day * setup.width
    if setup.summed:  # a sum needs no expert
        silent &= np.isnan(after) | ~setup.summed.rows(len(after))
    for code, reason, rows in (
        ("fallback_used", "long_day" if long_day else "", silent & ~np.isnan(before)),
        ("fallback_used", "from_sum", silent & np.isnan(before) & ~np.isnan(after)),
        ("no_awake_expert", "", np.isnan(after)),
    ):
        if rows.any():
            yield warn(code, reason=reason, **setup.where(block.start, rows))
