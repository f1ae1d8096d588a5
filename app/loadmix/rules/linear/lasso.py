"""The lasso under the constraint that the weights sum to one, solved exactly."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled

_REWEIGHTINGS = 3


def lasso(grams: Floats, penalties: Floats, sharpness: Floats) -> Floats:
    """[grams, penalties, sharpness, n]: the u that minimises uᵀGu / 2 + λ‖u‖₁ with Σu = 1.

    Every G is positive definite. A sharpness s above 0 then solves again a few times, with
    λ / (1 + s|uⱼ|) as the cost of |uⱼ|: each time descends the penalty λ Σ ln(1 + s|uⱼ|) / s.
    """
    size = grams.shape[1]
    starts = np.eye(size)[grams.diagonal(axis1=1, axis2=2).argmin(axis=1)]
    found = np.zeros((len(grams), len(penalties), len(sharpness), size))
    work, active = np.empty((size + 4, size)), np.empty(size, np.int64)
    _paths(grams, penalties, sharpness, starts, found, work, active)
    found /= found.sum(axis=3, keepdims=True)
    return found


@compiled
def _paths(
    grams: Floats,
    penalties: Floats,
    sharpness: Floats,
    starts: Floats,
    found: Floats,
    work: Floats,
    active: Ints,
) -> None:
    costs = work[len(work) - 1]
    for g in range(len(grams)):
        for p in range(len(penalties)):
            for j in range(len(costs)):
                costs[j] = penalties[p]
            _descend(grams[g], costs, starts[g], work, active)
            for s in range(len(sharpness)):
                weights = found[g, p, s]
                for j in range(len(costs)):
                    weights[j] = starts[g, j]
                for _ in range(_REWEIGHTINGS if sharpness[s] else 0):
                    for j in range(len(costs)):
                        costs[j] = penalties[p] / (1 + sharpness[s] * abs(weights[j]))
                    _descend(grams[g], costs, weights, work, active)


@compiled
def _descend(gram: Floats, costs: Floats, weights: Floats, work: Floats, active: Ints) -> None:
    """The active-set method, from `weights` and into them.

    Solve with the signs held. If a weight reaches zero on the way, stop there and drop it;
    else let in the one whose slope most exceeds its cost, until there is none.
    """
    size, count, least = len(weights), 0, costs[0]
    signs, target, pull = work[size], work[size + 1], work[size + 2]
    for j in range(size):
        least = min(least, costs[j])
        if weights[j] != 0:
            active[count], signs[count] = j, 1.0 if weights[j] > 0 else -1.0
            count += 1
    factored = count * 0  # a literal 0 would have `_factor` compiled twice
    for _ in range(10 * size + 10):
        # Σu is fixed, so subtracting `least` from every pull only improves the precision.
        for a in range(count):
            target[a], pull[a] = 1.0, signs[a] * costs[active[a]] - least
        _factor(gram, active, factored, count, work)
        _solve(work, count, target)
        _solve(work, count, pull)
        units, pulls = 0.0, 1.0
        for a in range(count):
            units, pulls = units + target[a], pulls + pull[a]
        price, step, leaving = pulls / units, 1.0, -1
        for a in range(count):
            now, target[a] = weights[active[a]], price * target[a] - pull[a]
            if target[a] * signs[a] < 0 and now / (now - target[a]) <= step:
                step, leaving = now / (now - target[a]), a
        for a in range(count):
            weights[active[a]] += step * (target[a] - weights[active[a]])
        if leaving >= 0:
            count, factored = count - 1, leaving
            weights[active[leaving]] = 0.0
            active[leaving], signs[leaving] = active[count], signs[count]
            continue
        most, entering, sign = 1e-11 * abs(price), -1, 0.0
        for j in range(size):
            if weights[j] == 0:
                slope = price
                for a in range(count):
                    slope -= gram[j, active[a]] * weights[active[a]]
                excess = max(slope - (costs[j] - least), -slope - (costs[j] + least))
                if excess > most:
                    most, entering, sign = excess, j, 1.0 if slope > 0 else -1.0
        if entering < 0 or count == size:
            return
        active[count], signs[count] = entering, sign
        count, factored = count + 1, count


@compiled
def _factor(gram: Floats, active: Ints, first: int, count: int, factor: Floats) -> None:
    """Cholesky's factor of the active part of G, whose rows before `first` are already there."""
    for a in range(first, count):
        for b in range(a + 1):
            rest = gram[active[a], active[b]]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            factor[a, b] = rest / factor[b, b] if b < a else np.sqrt(rest)


@compiled
def _solve(factor: Floats, count: int, x: Floats) -> None:
    for a in range(count):
        rest = x[a]
        for b in range(a):
            rest -= factor[a, b] * x[b]
        x[a] = rest / factor[a, a]
    for a in range(count - 1, -1, -1):
        x[a] = solved = x[a] / factor[a, a]
        for b in range(a):
            x[b] -= factor[a, b] * solved
