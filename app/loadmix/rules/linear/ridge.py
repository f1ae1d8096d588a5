"""Online ridge regression of the observations on the experts' forecasts."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from loadmix.arrays import Bools, Floats, Ints
from loadmix.rules.base import Block, Prediction, anyone
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.tuned import Tuned
from loadmix.rules.linear.moments import Moments
from loadmix.rules.options import ForgettingOptions, Penalty

_LEAST_PENALTY = 1e-13  # of the matrix's trace; any less is lost to rounding
_BALANCE = 0.2  # awake weights are rescaled only if they sum to this much of their absolute sum


class RidgeOptions(ForgettingOptions):
    penalty: Penalty = Field("auto", description="Pull towards the prior: number, list or auto.")
    sleepers: Literal["renormalise", "mean", "partition", "zero"] = Field(
        "renormalise", description="How to treat sleepers: renormalise, mean, partition or zero."
    )
    forward: bool = Field(False, description="Also penalise the square of the coming forecast.")


class Ridge(Tuned):
    """Penalised least squares: weights may be negative and need not sum to one.

    u = (λI + Σffᵀ)⁻¹(λ·prior + Σyf), with λ = `penalty`. `sleepers` says what stands in f for a
    sleeper: the `mean` of the awake; the rule's own forecast, which `renormalise`s the awake
    weights; or `zero`. `partition` fits each set of awake experts apart. `forward` adds the coming
    slot's ffᵀ to the matrix.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("ridge:penalty=100", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.31, 0.31, 0.3]

    Azoury and Warmuth (2001), Relative loss bounds for on-line density estimation with the
    exponential family of distributions; with sleepers, Devaine (3.2) and Gaillard (2011).
    """

    options_model = RidgeOptions
    ladders: ClassVar[dict[str, Ladder]] = {
        "penalty": Ladder(4.0, start=range(1, 8), reach=range(-6, 15), power=1)
    }
    convex = False
    saved = ("grid", "forgetting", "moments")

    @property
    def own_fill(self) -> bool:
        """Whether each grid point fills sleepers in differently, and so has sums of its own."""
        return bool(self.options.sleepers == "renormalise")

    def reset(self) -> None:
        self.moments = Moments(len(self.grid.points) if self.own_fill else 1, self.phases)

    def consistent(self) -> bool:
        buckets, _, copies, *_ = self.moments.sums.shape
        points = len(self.grid.points) if self.own_fill else 1
        return (buckets, copies) == (self.forgetting.buckets, points)

    def widen(self, count: int) -> None:
        known = len(self.prior) - count
        if self.options.sleepers in ("mean", "renormalise") and known:
            self.moments.widen(count, self.prior[:known] / self.prior[:known].sum())
        else:
            self.moments.widen(count, np.zeros(known))

    def forget(self) -> None:
        self.moments.sums = self.forgetting.aged(self.moments.sums)

    def append(self, other: Self) -> None:
        if self.own_fill:
            self.moments.append(other.moments)

    def predict(self, block: Block) -> Prediction:
        weights = np.zeros((len(self.grid.points), *block.awake.shape))
        anyone = block.awake.sum(axis=1) > 0
        for key, rows in self._groups(block, anyone):
            weights[:, rows] = self._weights(key, block.forecasts[rows], block.awake[rows])
        memo = None
        if self.grid.calibrated or self.own_fill:
            mixes = np.einsum("prj,rj->rp", weights, block.forecasts)
            memo = np.ascontiguousarray(np.where(anyone[:, None], mixes, np.nan))
        return Prediction(weights[self.grid.best].copy(), None, memo, self.notes)

    def update(self, block: Block, observed: Floats, memo: Floats) -> None:
        for key, rows in self._groups(block, anyone(block.awake) & ~np.isnan(observed)):
            forecasts, awake = block.forecasts[rows], block.awake[rows]
            fill = memo[rows].T if self.own_fill else None
            inputs = self._inputs(key, forecasts, awake, fill)
            self.moments.add(key, inputs, observed[rows], block.start[rows][-1])

    def _groups(self, block: Block, used: Bools) -> Iterator[tuple[Ints, Ints]]:
        """The rows of each separate regression, with its key: the phase, then who takes part."""
        rows = np.flatnonzero(used)
        keys = np.zeros((len(rows), 1 + len(self.prior)), np.int64)
        if self.phases == 1 and self.options.sleepers != "partition":
            yield from [(key, rows) for key in keys[:1]]
            return
        keys[:, 0] = block.phase[rows] % self.phases
        if self.options.sleepers == "partition":
            keys[:, 1:] = block.awake[rows] > 0
        groups: dict[bytes, list[int]] = {}
        for rank, key in enumerate(keys):
            groups.setdefault(key.tobytes(), []).append(rank)
        yield from [(keys[ranks[0]], rows[ranks]) for ranks in groups.values()]

    def _members(self, key: Ints) -> Floats:
        apart = self.options.sleepers == "partition"
        return key[1:].astype(np.float64) if apart else np.ones(len(self.prior))

    def _even(self, awake: Floats) -> Floats:
        """The prior on each row's awake experts."""
        shares = awake / awake.max(axis=1, keepdims=True) * self.prior
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _inputs(self, key: Ints, forecasts: Floats, awake: Floats, fill: Floats | None) -> Floats:
        """The regressors, [copies, rows, experts]. `fill` supplies what confidence leaves out."""
        if self.options.sleepers == "zero":
            return (awake * forecasts)[None]
        if fill is None:
            fill = (self._even(awake) * forecasts).sum(axis=1)[None]
        return awake * forecasts + (self._members(key) - awake) * fill[:, :, None]

    def _weights(self, key: Ints, forecasts: Floats, awake: Floats) -> Floats:
        """[points, rows, experts]"""
        members = self._members(key)
        prior = self.prior * members / (self.prior @ members)
        coefficients = self._solve(key, prior, forecasts, awake)
        weights = coefficients * awake
        if self.options.sleepers == "zero":
            return weights
        shares = self._even(awake)
        if self.own_fill:
            mass = weights.sum(axis=2, keepdims=True)
            balanced = mass > _BALANCE * np.abs(weights).sum(axis=2, keepdims=True)
            shares = np.where(balanced, weights / np.where(balanced, mass, 1), shares)
        missing = (coefficients * (members - awake)).sum(axis=2, keepdims=True)
        return np.asarray(weights + missing * shares)

    def _solve(self, key: Ints, prior: Floats, forecasts: Floats, awake: Floats) -> Floats:
        """u for each point: [points, 1, experts], or with `forward` one for each row."""
        penalties = self.grid.values()
        if not self.grid.scale:
            return np.tile(prior, (len(penalties), 1, 1))
        gram, target = self.moments.find(key)
        floor = _LEAST_PENALTY * np.trace(gram, axis1=1, axis2=2)
        matrices = gram + np.maximum(penalties[:, 0], floor)[:, None, None] * np.eye(len(prior))
        shifts = np.linalg.solve(matrices, (target - gram @ prior)[:, :, None])
        coefficients: Floats = prior + shifts.transpose(0, 2, 1)
        if not self.options.forward:
            return coefficients
        inputs = self._inputs(key, forecasts, awake, None)
        pulls = np.linalg.solve(matrices, inputs.transpose(0, 2, 1)).transpose(0, 2, 1)
        sizes = (coefficients * inputs).sum(axis=2) / (1 + np.abs((pulls * inputs).sum(axis=2)))
        return np.asarray(coefficients - pulls * sizes[:, :, None])
