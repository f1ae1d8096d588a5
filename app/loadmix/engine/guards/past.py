"""A site's last week of sound observations: the witness that needs no expert."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.engine.guards.feeds import LEAST_DAYS, medians, push
from loadmix.engine.guards.verdicts import Scene, sizes
from loadmix.rules.core.state import Stateful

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
        day = medians(self.week, 1)
        low, level = sizes(day)
        steady = low > STEADY_LOW * level and not usual_jump > STEADY_JUMP * level
        if np.isnan(self.week[:, 0]).all():
            # The median of a few days of wind can look like load, so all of them must.
            least, most = sizes(expected if np.isnan(level) else self.week.ravel().astype(float))
            steady = bool(steady or np.isnan(level)) and least > STEADY_LOW * most
        return Scene(phase, day[phase], level, float(np.fmax(level, self.highest[0])), steady)

    def record(self, scene: Scene, observed: Floats) -> None:
        if known := _record(self.week, scene.phase, observed):
            settled = not np.isnan(self.week[scene.phase, -LEAST_DAYS]).all()
            self.highest[0] = scene.highest * KEPT ** (known / len(self.week)) if settled else 0.0

    def replace(self, phase: Ints, observed: Floats) -> None:
        """Take these observations as what is usual at their times of day."""
        self.week[phase] = observed[:, None]


@compiled
def _record(week: np.ndarray, phase: Ints, observed: Floats) -> int:
    known = 0
    for row, value in enumerate(observed):
        if not np.isnan(value):
            push(week[phase[row]], value)
            known += 1
    return known
