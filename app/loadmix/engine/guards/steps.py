"""Finds where the experts' median steps, though by too little for the past to convict it.

The weather moves a day by a fifth from the last week's, but not from one slot to the next.
"""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.engine.guards.feeds import DAYS, FEW_SLOTS, LEAST_DAYS, medians
from loadmix.engine.guards.verdicts import MATERIAL, SUDDEN, Scene
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import push

# The last slot's value and start, and the last round's step, as a share, which this one may undo.
_VALUE, _START, _OPEN = range(3)


class Steps(Stateful):
    """A round's first step, where a bad file shows, has its own scale: it is spared the ramps."""

    saved = ("latest", "rounds")

    def __init__(self) -> None:
        self.latest = np.array([np.nan, np.nan, 0.0])
        self.rounds = np.full((2, DAYS), np.nan, np.float32)  # the first step, and the worst other

    def find(self, values: Floats, starts: Ints, scene: Scene) -> Bools:
        """The slots that a step leads to. The round is remembered."""
        if len(values) < FEW_SLOTS:  # a weekend is then a step
            return np.zeros(len(values), np.bool_)
        return _find(values, starts, scene, self.latest, self.rounds)


@compiled
def _find(values: Floats, starts: Ints, scene: Scene, latest: Floats, rounds: np.ndarray) -> Bools:
    found, usual = np.zeros(len(values), np.bool_), medians(rounds, LEAST_DAYS)
    first = worst = np.nan
    follows = starts[0] - latest[_START] == starts[1] - starts[0]
    previous = latest[_VALUE] if follows else np.nan
    opened, latest[_OPEN] = latest[_OPEN], 0.0
    for row, value in enumerate(values):
        size = np.maximum(abs(value), abs(previous))
        if size > 0:
            step = (value - previous) / size
            jump = step - (scene.past[row] - scene.past[row - 1]) / size
            sudden = np.maximum(SUDDEN * usual[min(row, 1)], MATERIAL)
            # A ramp that fails to come, as on a day off, is no step.
            if scene.steady and abs(jump) > sudden and step / jump > 0.5:
                found[row] = abs(jump + opened) > abs(jump) / 2
                opened = latest[_OPEN] = jump * found[row]
            first, worst = (first, np.fmax(worst, abs(jump))) if row else (abs(jump), worst)
        previous = value
    push(rounds[0], first)
    push(rounds[1], worst)
    latest[_VALUE], latest[_START] = previous, starts[-1]
    return found
