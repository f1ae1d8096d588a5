"""The slot-by-slot loop of the convex rules. Each rule supplies three compiled hooks.

- `move(own, scalars, prior, present)` enters a slot, before anything is observed. It returns
  whether it changed the weights. `present` is positive for the experts awake at any site.
- `weigh(own, scalars, prior, awake, out)` writes non-negative weights, at any scale. The loop
  multiplies them by the confidences and renormalises.
- `update(own, scalars, prior, present, regret)` learns from a slot's regrets, summed over the sites
  that reported. It may overwrite `regret`.

`own` is the rule's state, [fields, experts]; `scalars` holds the numbers indexed below.
"""

from typing import Any

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import inlined
from loadmix.rules.core.losses import gap, loss, slope
from loadmix.rules.core.vectors import copy, dot, kernel, largest_size

ETA, ALPHA, VARIANT, STEPS, PEAK, SCALARS = range(6)  # PEAK is the largest |regret| so far
FORECAST, LEARN = 1, 2  # what to do with a slot; their sum does both at once

# Loss, tau, gradient, sites, whether eta is `theory`, most steps remembered, point published.
LoopSettings = tuple[int, float, bool, int, bool, float, int]
# State [points, phases, fields, experts], scalars [points, phases, SCALARS], prior, and work space
# [4 + fields, experts].
LoopMemory = tuple[Floats, Floats, Floats, Floats]
# A block's forecasts, awake, phase and observations.
Facts = tuple[Floats, Floats, Ints, Floats]
# After those: a schedule, of (slot, what to do); weights and mixes to write. Each may be empty.
LoopJob = tuple[LoopMemory, Facts, Ints, Floats, Floats, LoopSettings]


@inlined
def run(move: Any, weigh: Any, update: Any, job: LoopJob) -> None:
    """Take every grid point through a block. With no observation, this is a day-ahead forecast.

    Without a schedule, each slot in turn is forecast and learned from.
    """
    state, numbers, prior, work = job[0]
    forecasts, awake, phase, observed = job[1]
    _, _, schedule, weights, mixes, settings = job
    kind, tau, gradient, sites, theory, memory, published = settings
    shares, regret, union, reported = work[0], work[1], work[2], work[3]
    for point in range(len(state)):
        stale = True
        for step in range(len(schedule) or len(observed) // sites):
            first, task = step * sites, FORECAST + LEARN
            if len(schedule):
                first, task, stale = schedule[step, 0] * sites, schedule[step, 1], True
            at = phase[first] if state.shape[1] > 1 else 0
            own, scalars = state[point, at], numbers[point, at]
            if task == FORECAST:  # `move` may write, and a forecast must leave the state as it is
                own = _copied(own, work[4:])
            present = awake[first] if sites == 1 else _union(awake, first, sites, union)
            stale |= move(own, scalars, prior, present) or state.shape[1] > 1
            reports = 0
            for row in range(first, first + sites):
                if stale or _differs(awake, row):
                    weigh(own, scalars, prior, awake[row], shares)
                    anyone, stale = _renormalise(shares, awake[row]), False
                mix = dot(shares, forecasts[row]) if anyone else np.nan
                if task != LEARN and len(mixes):
                    mixes[row, point] = mix
                if task != LEARN and len(weights) and point == published:
                    copy(shares, weights[row])
                if task != FORECAST and not np.isnan(mix + observed[row]):
                    truth, given = observed[row], forecasts[row]
                    _add_regret(kind, tau, gradient, mix, truth, given, awake[row], regret, reports)
                    if sites > 1:
                        _gather(awake[row], reported, reports)
                    reports += 1
            if reports:
                _count(scalars, regret, theory, memory)
                update(own, scalars, prior, present if sites == 1 else reported, regret)
                stale = True


@kernel
def _copied(own: Floats, spare: Floats) -> Floats:
    for field in range(len(own)):
        copy(own[field], spare[field])
    return spare


@kernel
def stay(own: Floats, scalars: Floats, prior: Floats, present: Floats) -> bool:
    """The `move` of a rule whose weights change only when it learns."""
    return False


@kernel
def _renormalise(shares: Floats, awake: Floats) -> bool:
    mass = dot(shares, awake)
    if mass == 0:
        for j in range(len(shares)):
            shares[j] = 1.0
        mass = dot(shares, awake)
    divisor = mass if mass > 0 else 1.0
    for j in range(len(shares)):
        shares[j] = shares[j] * awake[j] / divisor
    return mass > 0


@kernel
def _differs(awake: Floats, row: int) -> bool:
    different = False
    for j in range(awake.shape[1]):
        different |= awake[row, j] != awake[row - 1, j]
    return different


@kernel
def _gather(awake: Floats, union: Floats, earlier: int) -> None:
    for j in range(len(union)):
        union[j] = max(union[j], awake[j]) if earlier else awake[j]


@kernel
def _union(awake: Floats, first: int, sites: int, union: Floats) -> Floats:
    for site in range(sites):
        _gather(awake[first + site], union, site)
    return union


@kernel
def _add_regret(
    kind: int,
    tau: float,
    gradient: bool,
    mix: float,
    observed: float,
    forecasts: Floats,
    awake: Floats,
    regret: Floats,
    earlier: int,
) -> None:
    if not earlier:
        for j in range(len(regret)):
            regret[j] = 0.0
    if gradient:
        steepness = slope(kind, tau, mix, observed)
        for j in range(len(regret)):
            regret[j] += awake[j] * steepness * gap(mix, forecasts[j])
    else:
        suffered = loss(kind, tau, mix, observed)
        for j in range(len(regret)):
            if gap(mix, forecasts[j]):
                regret[j] += awake[j] * gap(suffered, loss(kind, tau, forecasts[j], observed))


@kernel
def _count(scalars: Floats, regret: Floats, theory: bool, memory: float) -> None:
    peak = max(scalars[PEAK], largest_size(regret))
    scalars[STEPS], scalars[PEAK] = min(scalars[STEPS] + 1, memory), peak
    if theory:
        scalars[ETA] = np.sqrt(2 * np.log(len(regret)) / scalars[STEPS]) / max(peak, 1e-100)
