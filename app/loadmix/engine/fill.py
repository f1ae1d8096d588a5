"""Rows on which every expert sleeps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import Note
from loadmix.engine.guards.screen import Screen
from loadmix.rules.base import Block
from loadmix.rules.core.recent import Recent

_FROM_THE_PAST = "filled from the observation a week earlier, else a day earlier"
_OR_NEAREST = ", else, as the clocks go back and the round is longer, from the nearest forecast"
_FROM_A_SUM = "filled with what its sum leaves for it"
_LEFT_NULL = "left null, as nothing was observed a week or a day earlier"


def filled(forecast: Forecast, block: Block, recent: Recent) -> Forecast:
    """The forecast with past observations where it has no value, whole in its correction."""
    past = recent.earlier(block.local, 7)
    past = np.where(np.isnan(past), recent.earlier(block.local, 1), past)
    values = np.where(np.isnan(forecast.values), past, forecast.values)
    _reach_ends(values.reshape(-1, recent.frame.sites), recent.frame.slots_per_day)
    correction = np.where(block.awake.any(axis=1), forecast.corrections(), values)
    return replace(forecast, values=values, correction=correction)


def _reach_ends(slots: Floats, usual: int) -> None:
    """When the clocks go back, a list of the usual length leaves the round's end or start bare."""
    extra = len(slots) - usual
    for ordered in (slots, slots[::-1]) if extra > 0 else ():
        ordered[-extra:] = np.where(
            np.isnan(ordered[-extra:]), ordered[-extra - 1], ordered[-extra:]
        )


def fill_notes(block: Block, screen: Screen, before: Floats, after: Floats) -> Iterator[Note]:
    """What became of those rows, given the filled values before and after sums were reconciled."""
    silent, setup = ~block.awake.any(axis=1), screen.setup
    long_day = len(before) > setup.calendar.slots_per_day * setup.width
    if setup.summed:  # a sum needs no expert
        silent &= np.isnan(after) | ~setup.summed.rows(len(after))
    for code, outcome, rows in (
        ("fallback_used", _FROM_THE_PAST + _OR_NEAREST * long_day, silent & ~np.isnan(before)),
        ("fallback_used", _FROM_A_SUM, silent & np.isnan(before) & ~np.isnan(after)),
        ("no_awake_expert", _LEFT_NULL, np.isnan(after)),
    ):
        if rows.any():
            yield Note(code, f"No expert is awake on {screen.where(block, rows)}: {outcome}.")
