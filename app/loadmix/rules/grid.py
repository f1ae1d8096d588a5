"""Calibration: the grid of parameter values, their losses so far, and where it should grow."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.base import Block
from loadmix.rules.losses import add_losses
from loadmix.rules.options import MOST_POINTS, Tunable
from loadmix.rules.state import Stateful

_TIE = 1 + 1e-9


class Ladder(NamedTuple):
    """The values that `auto` may try: ratio ** rung × (the data's scale) ** power."""

    ratio: float
    start: range  # the first rungs
    reach: range  # all that it may grow to
    stride: int = 1  # rungs added at a time
    power: int = 0


class Grid(Stateful):
    """A row for each point and a column for each parameter: the rung if `auto`, else the value.

    Ties go to the earlier point, and points run from the middle outwards. So an edge wins only
    when it is truly better, and flat losses never make the grid grow.
    """

    saved = ("points", "losses", "scale", "best")

    def __init__(self, given: Mapping[str, Tunable], ladders: Mapping[str, Ladder]) -> None:
        self.names = tuple(given)
        self.ladders = {a: ladders[name] for a, name in enumerate(given) if given[name] == "auto"}
        axes = [_first_values(given[name], ladders[name]) for name in given]
        self.points: Floats = np.array(list(product(*axes)), np.float64)
        self.losses = np.zeros(len(self.points))
        self.scale = 0.0 if any(ladder.power for ladder in self.ladders.values()) else 1.0
        self.best = 0
        self.calibrated = len(self.points) > 1
        self._settled = -1  # a best point already known to need no growth

    def values(self) -> Floats:
        """The parameters of each point. Those that follow the scale are 0 until it is known."""
        values = self.points.copy()
        for axis, ladder in self.ladders.items():
            unit = self.scale**ladder.power if self.scale else float(not ladder.power)
            values[:, axis] = ladder.ratio ** values[:, axis] * unit
        return values

    def measure(self, kind: int, tau: float, block: Block, observed: Floats, sites: int) -> None:
        """Take as scale the experts' median loss on the first slot where any has one."""
        forecasts = np.where(block.awake > 0, block.forecasts, np.nan)
        for first in range(0, len(observed), sites):
            rows, losses = slice(first, first + sites), np.zeros(forecasts.shape[1])
            add_losses(kind, tau, forecasts[rows], observed[rows], losses)
            if (telling := losses[losses > 1e-100]).size:
                self.scale = float(np.median(telling))
                return

    def score(self, kind: int, tau: float, forecasts: Floats, observed: Floats) -> None:
        """Charge each point the loss of its day-ahead forecasts."""
        add_losses(kind, tau, forecasts, observed, self.losses)
        self._choose()

    def further(self) -> Floats | None:
        """The points past the edge on which the best one lies, if there is room for them."""
        if self.best == self._settled:
            return None
        for axis, ladder in self.ladders.items():
            rungs = self.points[:, axis]
            edge = int(rungs[self.best])
            side = int(edge == rungs.max()) - int(edge == rungs.min())
            rim = self.points[rungs == edge]
            steps = range(1, min(ladder.stride, (MOST_POINTS - len(rungs)) // len(rim)) + 1)
            wanted = [edge + side * step for step in steps if edge + side * step in ladder.reach]
            if side and wanted:
                points = np.tile(rim, (len(wanted), 1))
                points[:, axis] = np.repeat(wanted, len(rim))
                return points
        self._settled = self.best
        return None

    def restart(self, points: Floats) -> None:
        """Hold these points and no others."""
        self.points, self.losses = points, np.zeros(len(points))

    def absorb(self, other: "Grid") -> None:
        self.points = np.concatenate([self.points, other.points])
        self.losses = np.concatenate([self.losses, other.losses])
        self._choose()

    def describe(self) -> dict[str, Any]:
        """The chosen value of each calibrated parameter, and under `grid` all that are tried."""
        values, shown, tried = self.values(), dict[str, Any](), {}
        for axis, name in enumerate(self.names):
            if len(distinct := np.unique(values[:, axis])) > 1:
                shown[name], tried[name] = float(values[self.best, axis]), distinct.tolist()
        return shown | {"grid": tried} if tried else {}

    def _choose(self) -> None:
        losses = self.losses
        self.best = int((losses <= losses[losses.argmin()] * _TIE).argmax())


def _first_values(given: Tunable, ladder: Ladder) -> tuple[float, ...]:
    if given == "auto":
        middle = ladder.start[len(ladder.start) // 2]
        return tuple(sorted(ladder.start, key=lambda rung: abs(rung - middle)))
    if isinstance(given, str):
        return (1.0,)
    return given if isinstance(given, tuple) else (given,)
