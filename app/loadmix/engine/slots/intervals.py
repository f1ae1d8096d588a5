"""`Intervals.predict` and `Intervals.learn` on one slot after another, in one compiled loop."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.engine.intervals import (
    Intervals,
    disagreement,
    follow_misses,
    measure,
    place,
    shift,
    stretch_of,
)
from loadmix.rules.base import Block


def quantiles_of_every_slot(
    new: Intervals,
    block: Block,
    observed: Floats,
    values: Floats,
    known: Ints,
    used: Bools,
    bounds: tuple[float, float],
) -> Floats:
    """[slots, levels] for one site. `known` slots are learned before each, if they are `used`."""
    quantiles = np.empty((len(values), len(new.levels)))
    state = new.usual, new.recent, new.multiples, new.leaning, new.levels
    facts = block.phase, disagreement(block.forecasts, block.awake), observed, values
    _run(state, facts, known, used, float(bounds[0]), float(bounds[1]), quantiles)
    return quantiles


@compiled
def _run(
    state: tuple[Floats, Floats, Floats, Floats, Floats],
    facts: tuple[Ints, Floats, Floats, Floats],
    known: Ints,
    used: Bools,
    low: float,
    high: float,
    quantiles: Floats,
) -> None:
    usual, recent, multiples, leaning, levels = state
    phase, spread, observed, values = facts
    pushes, least, learned = np.zeros(len(levels)), 0.0, 0
    for slot in range(len(known)):
        for past in range(learned, known[slot]):
            if used[past]:
                at, pushes[:] = slice(past, past + 1), 0.0
                truth, given = observed[at], values[at]
                follow_misses(
                    multiples, levels, usual, phase[at], truth, given, quantiles[at], pushes
                )
                shift(multiples[0], leaning, levels, pushes, 1 / len(usual))
                measure(usual, recent, phase[at], spread[at], truth, given)
                least = -np.inf if observed[past] < 0 else least
        at, learned = slice(slot, slot + 1), known[slot]
        stretch = stretch_of(usual, recent, phase[at], spread[at])
        place(usual, multiples, phase[at], stretch, values[at], least, quantiles[at])
        _order(quantiles[slot], low, high)


@compiled
def _order(row: Floats, low: float, high: float) -> None:
    """Hold within the bounds, and sort by insertion: the values are nearly in order."""
    for rank in range(len(row)):
        value, place = row[rank], rank
        value = low if value < low else high if value > high else value
        while place and row[place - 1] > value:
            row[place] = row[place - 1]
            place -= 1
        row[place] = value
