"""Gradient steps, projected on the simplex."""

from typing import ClassVar

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.recursive import Recursive
from loadmix.rules.core.steps import ETA, VARIANT, LoopJob, run, stay
from loadmix.rules.core.vectors import copy, entry, kernel
from loadmix.rules.options import RegretRateOptions

_SPREAD, _POINT = range(2)  # V; and the weights in ogd, the summed regrets in ftrl
_OGD, _FTRL = range(2)


@kernel
def _project(point: Floats) -> None:
    """Move to the nearest weights that are non-negative and sum to one, by Michelot's method."""
    top = -np.inf
    for j in range(len(point)):
        top = max(top, point[j])
    level, inside = -1.0, len(point) + 1
    while True:
        total, count = 0.0, 0
        for j in range(len(point)):
            above = point[j] - top > level
            total += point[j] - top if above else 0.0
            count += above
        if count >= inside:
            break
        level, inside = (total - 1) / count, count
    for j in range(len(point)):
        point[j] = max(point[j] - top - level, 0.0)


@kernel
def _step(own: Floats, scalars: Floats) -> float:
    spread = 1e-250
    for j in range(own.shape[1]):
        spread += own[_SPREAD, j]
    return float(scalars[ETA] / np.sqrt(spread))


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    if scalars[VARIANT] == _OGD:
        copy(own[_POINT], out)
        return
    step, total = _step(own, scalars), 0.0
    for j in range(len(out)):
        total += prior[j] if awake[j] > 0 else 0.0
    for j in range(len(out)):
        out[j] = prior[j] / total + step * own[_POINT, j] if awake[j] > 0 else -np.inf
    if total > 0:
        _project(out)
    else:
        copy(prior, out)


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    for j in range(len(regret)):
        own[_SPREAD, j] += regret[j] ** 2
    step = _step(own, scalars) if scalars[VARIANT] == _OGD else 1.0
    for j in range(len(regret)):
        own[_POINT, j] += step * regret[j]
    if scalars[VARIANT] == _OGD:
        _project(own[_POINT])


@entry
def _loop(job: LoopJob) -> None:
    run(stay, _weigh, _update, job)


class _Descent(Recursive):
    options_model = RegretRateOptions
    ladders: ClassVar[dict[str, Ladder]] = {
        "eta": Ladder(2.0, start=range(-3, 3), reach=range(-8, 7), stride=2)
    }
    loop = _loop
    fields = 2
    theory = False  # the step already shrinks as theory asks, so `theory` is eta = 1


class Ogd(_Descent):
    """Online gradient descent: a step along the regrets, then back to the simplex.

    w ← Π(w + η · r/√ΣV), where Π projects on the simplex and ΣV sums all squared regrets so far.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("ogd:eta=0.2", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.51, 0.37, 0.11]

    Zinkevich (2003), Online convex programming and generalized infinitesimal gradient ascent.
    """

    variant = _OGD

    def widen(self, count: int) -> None:
        super().widen(count)
        self.admit(_POINT, count)


class Ftrl(_Descent):
    """Follow the regularised leader: the best mix so far, held near the prior.

    p = Π(prior + η · R/√ΣV), where Π projects on the simplex of the awake experts: the mix that
    gains most from the summed regrets R, less a Euclidean penalty.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("ftrl:eta=0.2", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.51, 0.37, 0.12]

    McMahan (2017), A survey of algorithms and analysis for adaptive online learning.
    """

    variant = _FTRL
    sums = 2
