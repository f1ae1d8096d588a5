"""The base of the convex rules that learn by a compiled recursion."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.base import Block, Prediction
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.steps import ALPHA, ETA, PEAK, SCALARS, VARIANT, LoopJob
from loadmix.rules.core.tuned import Tuned

RATES = Ladder(2.0, start=range(-10, -2), reach=None, stride=2, power=-1)
SHARES = Ladder(4.0, start=range(-6, -1), reach=range(-9, 0))

NOTHING = np.empty((0, 0))  # in place of an output that is not wanted
_IN_TURN = np.empty((0, 2), np.int64)


class Recursive(Tuned):
    """A subclass gives `loop`, which is `steps.run` with its hooks, and the size of its state."""

    loop: ClassVar[Callable[[LoopJob], None]]
    fields: ClassVar[int] = 1  # numbers kept for each expert, all 0 at first
    sums: ClassVar[int] = 1  # how many of the first fields are sums, to be forgotten
    saved = ("grid", "forgetting", "own", "scalars", "buckets")
    grows = {"own": "points _ _ _", "scalars": "points _ _", "buckets": "days points _ _ _"}

    @property
    def variant(self) -> int:
        """Tells apart the rules that share a loop."""
        return 0

    @property
    def theory(self) -> bool:
        """Whether the loop sets the learning rate at each step."""
        return getattr(self.options, "eta", None) == "theory"

    def reset(self) -> None:
        cells = (len(self.grid.points), self.phases)
        self.own = np.zeros((*cells, self.fields, 0))
        self.buckets = np.zeros((int(bool(self.forgetting.window)), *cells, self.sums, 0))
        self.scalars = np.zeros((*cells, SCALARS))
        self.scalars[..., VARIANT] = self.variant
        self.rescale()
        memory = self.forgetting.span * self.frame.slots_per_day / self.phases
        gradient, sites = self.options.gradient, self.frame.sites
        self._settings = self.loss, self.tau, gradient, sites, self.theory, float(memory)

    def consistent(self) -> bool:
        buckets = self.forgetting.buckets if self.forgetting.window else 0
        return len(self.own) == len(self.grid.points) and len(self.buckets) == buckets

    def rescale(self) -> None:
        for name, values in zip(self.grid.names, self.grid.values().T, strict=True):
            self.scalars[..., {"eta": ETA, "alpha": ALPHA}[name]] = values[:, None]

    def widen(self, count: int) -> None:
        self.own, self.buckets = (
            np.concatenate([array, np.zeros((*array.shape[:-1], count))], axis=-1)
            for array in (self.own, self.buckets)
        )
        self._work = np.zeros((4 + self.fields, len(self.prior)))

    def admit(self, field: int, count: int) -> None:
        """In a field that sums to one, give the last `count` experts their share of the prior."""
        shares = self.prior[len(self.prior) - count :] / self.prior.sum()
        self.own[:, :, field] *= self.prior[: len(self.prior) - count].sum() / self.prior.sum()
        self.own[:, :, field, len(self.prior) - count :] = shares

    def predict(self, block: Block) -> Prediction:
        rows = len(block.phase)
        weights = np.empty(block.awake.shape)
        mixes = np.empty((rows, len(self.own))) if self.grid.calibrated else NOTHING
        unknown = np.empty(rows)
        unknown.fill(np.nan)
        self._run(self.own.copy(), block, unknown, weights, mixes)
        return Prediction(weights, None, mixes if self.grid.calibrated else None, self.notes)

    def update(self, block: Block, observed: Floats, memo: Floats) -> None:
        self._run(self.own, block, observed, NOTHING, NOTHING)

    def forget(self) -> None:
        sums = self.own[:, :, : self.sums]
        if self.forgetting.window is None:
            sums *= self.forgetting.discount
        else:
            self.buckets[-1] = sums - self.buckets[:-1].sum(axis=0)
            self.buckets = self.forgetting.aged(self.buckets)
            sums[:] = self.buckets.sum(axis=0)

    def append(self, other: Self) -> None:
        self.own = np.concatenate([self.own, other.own])
        self.scalars = np.concatenate([self.scalars, other.scalars])
        self.buckets = np.concatenate([self.buckets, other.buckets], axis=1)

    def parameters(self) -> dict[str, Any]:
        shown = super().parameters()
        if self.theory and self.scalars[..., PEAK].all():
            shown["eta_now"] = float(self.scalars[self.grid.best, :, ETA].mean())
        return shown

    def follow(
        self, schedule: Ints, block: Block, observed: Floats, weights: Floats, mixes: Floats
    ) -> None:
        """Forecast and learn slots in the order of a schedule. An empty one does nothing."""
        if len(schedule):
            self._run(self.own, block, observed, weights, mixes, schedule)

    def _run(
        self,
        own: Floats,
        block: Block,
        observed: Floats,
        weights: Floats,
        mixes: Floats,
        schedule: Ints = _IN_TURN,
    ) -> None:
        memory = own, self.scalars, self.prior, self._work
        facts = block.forecasts, block.awake, block.phase, observed
        settings = (*self._settings, self.grid.best)
        type(self).loop((memory, facts, schedule, weights, mixes, settings))
