"""A site's last week of sound observations: the witness that needs no expert."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.engine.guards.feeds import LEAST_DAYS, medians
from loadmix.engine.guards.verdicts import Scene, sizes
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import push

WEEK = 7
KEPT = 0.99  # of the highest level, each day
# Load stays above a third of its peak, and seldom jumps by a tenth of it. Prices, wind and solar
# do neither.
STEADY_LOW, STEADY_JUMP = 0.25, 0.12


class Past(Stateful):
    saved = ("week", "highest")

    def __init__(self, slots: int) -> None:
        self.week = np.full((slots, WEEK), np.nan, np.float32)
        self.highest = np.full(1, np.nan)

    def scene(self, phase: Ints, usual_jump: float, expected: Floats) -> Scene:
        """`expected` tells whether the series is steady for as long as nothing is observed."""
        highest = self.highest[0]
        return Scene(phase, *_scene(self.week, highest, phase, usual_jump, expected))

    def record(self, scene: Scene, observed: Floats) -> None:
        _record(self.week, self.highest, scene.highest, scene.phase, observed)

    def replace(self, phase: Ints, observed: Floats) -> None:
        """Take these observations as what is usual at their times of day."""
        self.week[phase] = observed[:, None]


@compiled
def _scene(
    week: np.ndarray, highest: float, phase: Ints, usual_jump: float, expected: Floats
) -> tuple[Floats, float, float, bool]:
    day, past = medians(week, 1), np.empty(len(phase))
    low, level = sizes(day)
    steady = low > STEADY_LOW * level and not usual_jump > STEADY_JUMP * level
    if np.isnan(sizes(week[:, 0])[1]):
        # The median of a few days of wind can look like load, so all of them must.
        least, most = sizes(expected) if np.isnan(level) else sizes(week.reshape(-1))
        steady = (steady or np.isnan(level)) and least > STEADY_LOW * most
    for row in range(len(phase)):
        past[row] = day[phase[row]]
    return past, level, np.fmax(level, highest), steady


@compiled
def _record(week: np.ndarray, highest: Floats, level: float, phase: Ints, observed: Floats) -> None:
    known, settled = 0, False
    for row, value in enumerate(observed):
        if not np.isnan(value):
            push(week[phase[row]], value)
            known += 1
    for own in phase:
        settled |= not np.isnan(week[own, -LEAST_DAYS])
    if known:
        highest[0] = level * KEPT ** (known / len(week)) if settled else 0.0
