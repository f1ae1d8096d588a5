"""Calibration: the grid of parameter values, their losses so far, and where it should grow."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.base import Block
from loadmix.rules.core.losses import add_losses
from loadmix.rules.core.state import Stateful
from loadmix.rules.options import LONGEST_LIST, MOST_POINTS, Tunable

_TIE = 1 + 1e-9


class Ladder(NamedTuple):
    """The values that calibration may try: ratio ** rung × (the data's scale) ** power."""

    ratio: float
    start: range  # the first rungs
    reach: range | None  # all that it may grow to; None for a rate, where the losses decide
    stride: int = 1  # rungs added at a time
    power: int = 0


class Grid(Stateful):
    """A row for each point and a column for each parameter: the rung if `auto`, else the value.

    Ties go to the earlier point, and points run from the middle outwards. So an edge wins only
    when it is truly better, and flat losses never make the grid grow.
    """

    saved = ("points", "losses", "scale", "steps", "best")
    grows = {"points": "points _", "losses": "points"}

    def __init__(self, given: Mapping[str, Tunable], ladders: Mapping[str, Ladder]) -> None:
        self.names = tuple(given)
        self.ladders = {a: ladders[name] for a, name in enumerate(given) if given[name] == "auto"}
        axes = [_first_values(given[name], ladders[name]) for name in given]
        self.points: Floats = np.array(list(product(*axes)), np.float64)
        self.losses = np.zeros(len(self.points))
        self.scale = 0.0 if any(ladder.power for ladder in self.ladders.values()) else 1.0
        self.steps = self.best = 0
        self.calibrated = len(self.points) > 1

    def consistent(self) -> bool:
        return 0 <= self.best < len(self.points)

    def values(self) -> Floats:
        """The parameters of each point. Those that follow the scale are 0 until it is known."""
        values = self.points.copy()
        for axis, ladder in self.ladders.items():
            unit = self.scale**ladder.power if self.scale else float(not ladder.power)
            values[:, axis] = ladder.ratio ** values[:, axis] * unit
        return values

    def measure(self, kind: int, tau: float, block: Block, observed: Floats, sites: int) -> None:
        """Take as scale the experts' median loss on the first slot where any has one."""
        for first in range(0, len(observed), sites):
            rows, losses = slice(first, first + sites), np.zeros(block.awake.shape[1])
            forecasts = np.where(block.awake[rows] > 0, block.forecasts[rows], np.nan)
            add_losses(kind, tau, forecasts, observed[rows], sites, losses)
            if (telling := losses[losses > 1e-100]).size:
                self.scale = float(np.median(telling))
                return

    def score(
        self, kind: int, tau: float, forecasts: Floats, observed: Floats, sites: int = 1
    ) -> None:
        """Charge each point the loss of its day-ahead forecasts."""
        self.steps += add_losses(kind, tau, forecasts, observed, sites, self.losses)
        self._choose()

    def advance(self, losses: Floats, steps: Ints) -> Ints:
        """Go through successive totals, [moments, points], and stop where the grid should grow.

        Returns the best point at each moment before that.
        """
        best = (losses <= losses.min(axis=1, keepdims=True) * _TIE).argmax(axis=1)
        least = losses[np.arange(len(best)), best]
        # `further` depends on these alone, and they seldom change.
        deciding = [best, steps > 0]
        for ladder in self.ladders.values():
            if ladder.reach is None and self.scale:
                deciding += self._reach(ladder, least, np.maximum(steps, 1))
        changes = np.flatnonzero(np.diff(deciding, axis=1).any(axis=0)) + 1
        for at in (0, *changes.tolist(), len(best) - 1):
            self.losses, self.steps, self.best = losses[at].copy(), int(steps[at]), int(best[at])
            if self.further() is not None:
                return np.asarray(best[:at])
        return np.asarray(best)

    def further(self) -> Floats | None:
        """The points past the edge on which the best one lies, if they are worth trying."""
        if not (self.ladders and self.scale and self.steps):
            return None
        for axis, ladder in self.ladders.items():
            rungs = self.points[:, axis].tolist()
            low, high, best = int(min(rungs)), int(max(rungs)), rungs[self.best]
            floor, ceiling = self._reach(ladder, self.losses[self.best], self.steps)
            too_high = ladder.reach is None and low > max(ceiling - 3, floor)
            if best == low or too_high:
                wanted = [low - 1 - step for step in range(ladder.stride) if low - step > floor]
            elif best == high:
                wanted = [high + 1 + step for step in range(ladder.stride) if high + step < ceiling]
            else:
                continue
            width = rungs.count(low)
            room = min(LONGEST_LIST - (high - low + 1), (MOST_POINTS - len(rungs)) // width)
            if wanted := wanted[:room]:
                points = np.tile(self.points[self.points[:, axis] == low], (len(wanted), 1))
                points[:, axis] = np.repeat(wanted, width)
                return points
        return None

    def _reach(self, ladder: Ladder, loss: Any, steps: Any) -> tuple[Any, Any]:
        """The lowest and the highest rung worth trying. Takes numbers or arrays."""
        if ladder.reach is not None:
            return ladder.reach[0], ladder.reach[-1]
        # A rate. Under 1 / total loss the weights have hardly left the prior; over 1 / mean loss
        # they leap from one expert to another, and win only by luck.
        total = np.maximum(loss / self.scale, 1e-100)
        floor, ceiling = (np.log2(n / total) / math.log2(ladder.ratio) for n in (1, steps))
        return np.ceil(floor - 1e-6), np.floor(ceiling + 1e-6)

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
