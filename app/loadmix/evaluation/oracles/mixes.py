"""Oracles that mix the experts with fixed weights."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize, nnls
from threadpoolctl import ThreadpoolController

from loadmix.arrays import Floats
from loadmix.evaluation.oracles.problem import FitData, FitRows, Oracle

Objective = Callable[[Floats], tuple[float, Floats]]  # weights → loss and its gradient

STEPS = 2000  # evaluations of the loss that a search may spend, over all its starts
_FLOOR = 1e-12  # keeps some mass awake on every row while searching
_UNFINISHED = "search cut short: the true best may be lower"


def one_thread() -> Any:
    """A context for these solvers: on matrices this small, BLAS threads only wait on each other."""
    return _pools().limit(limits=1, user_api="blas")


@cache
def _pools() -> Any:
    return ThreadpoolController()


def convex(data: FitData, steps: int = STEPS) -> Oracle:
    """The best weights on the simplex, renormalised on each row's awake experts.

    With sleepers the loss is not convex, and this is the best of several local searches.
    """
    rows, detail = data.condensed, ""
    if len(data.awake_sets) == 1:
        weights = _on_simplex(rows.errors, rows.awake[0])
    else:
        errors = rows.errors * rows.awake

        def loss(weights: Floats) -> tuple[float, Floats]:
            mass = rows.awake @ weights
            residuals = errors @ weights / mass
            slopes = 2 * residuals / mass
            gradient = slopes @ errors - (slopes * residuals) @ rows.awake
            return float(residuals @ residuals), gradient

        weights, detail = _search(data, loss, _starts(data), steps)
    return data.oracle(data.mixed(weights), detail, weights)


def convex_by_mass(data: FitData, steps: int = STEPS) -> Oracle:
    """Devaine's convex mix: each row counts for the mass q(E) that is awake on it."""
    rows, detail = data.condensed, ""
    if len(data.awake_sets) == 1 and data.panel.confidence is None:
        weights = _on_simplex(rows.errors, rows.awake[0])
    else:
        errors, activity = rows.errors * rows.awake, data.rows.awake.sum(axis=0)

        def loss(weights: Floats) -> tuple[float, Floats]:
            mass, total = rows.awake @ weights, activity @ weights
            residuals = errors @ weights / np.where(mass > 0, mass, 1.0)
            mean = (mass * residuals) @ residuals / total
            slopes = 2 * residuals @ errors - residuals**2 @ rows.awake
            return mean, (slopes - mean * activity) / total

        weights, detail = _search(data, loss, iter([np.ones(len(activity))]), steps)
    mass = data.rows.awake @ weights
    return data.oracle(data.mixed(weights), detail, weights, row_weights=mass)


def linear(data: FitData) -> Oracle:
    """Least squares, with a sleeper's forecast at zero."""
    weights = _least_squares(data.condensed)
    return data.oracle(data.rows.forecasts @ weights, weights=weights)


def linear_renormalised(data: FitData, start: Oracle, steps: int = STEPS) -> Oracle:
    """Gaillard's linear mix: the awake weights are scaled to the sum of all the weights.

    With sleepers this is a local search from the convex mix `start`, so it is never worse.
    """
    if len(data.awake_sets) == 1 and data.panel.confidence is None:
        return linear(data)
    used = data.present.any(axis=0)
    observed, forecasts, awake = data.condensed
    size = np.abs(data.condensed.errors).max() or 1.0
    observed, trusted, awake = observed / size, (forecasts * awake)[:, used] / size, awake[:, used]

    def residuals(weights: Floats) -> Any:
        return weights.sum() * (trusted @ weights) / (awake @ weights) - observed

    def jacobian(weights: Floats) -> Any:
        mass = (awake @ weights)[:, None]
        mixed = (trusted @ weights)[:, None] / mass
        return mixed + weights.sum() * (trusted - mixed * awake) / mass

    with np.errstate(all="ignore"):
        most = max(steps // 25, 5)
        found = least_squares(
            residuals,
            np.asarray(start.weights)[used],
            jacobian,
            x_scale="jac",
            ftol=1e-7,
            max_nfev=most,
        )
    weights = np.zeros(used.shape)
    weights[used] = found.x
    detail = "" if found.success else _UNFINISHED
    return data.oracle(weights.sum() * data.mixed(weights), detail, weights)


def by_awake_set(data: FitData, on_simplex: bool = True) -> Oracle:
    """The best convex (or linear) mix for each distinct set of awake experts."""
    data = without_confidence(data)
    forecast = np.empty(len(data.index))
    for rows, small in zip(data.awake_sets, data.condensed_sets, strict=True):
        weights = _on_simplex(small.errors, small.awake[0]) if on_simplex else _least_squares(small)
        forecast[rows] = data.rows.forecasts[rows] @ weights
    count = len(data.awake_sets)
    return data.oracle(forecast, f"{count} awake set{'s' * (count > 1)}")


def without_confidence(data: FitData) -> FitData:
    panel = data.panel
    if panel.confidence is None:
        return data
    forecasts = np.where(panel.confidence > 0, panel.forecasts, np.nan)
    return FitData(replace(panel, forecasts=forecasts, confidence=None))


def _least_squares(rows: FitRows) -> Floats:
    used = rows.awake.any(axis=0)
    weights = np.zeros(used.shape)
    weights[used] = np.linalg.lstsq(rows.forecasts[:, used], rows.observed, rcond=None)[0]
    return weights


def _on_simplex(errors: Floats, trust: Floats) -> Floats:
    """The exact best convex weights when every row has the same confidences.

    ‖Ep‖² is homogeneous, so the minimiser of ‖Ep‖² + (1 − Σp)² over p ≥ 0 points at them.
    """
    used = trust > 0
    errors = errors[:, used]
    sizes = np.sqrt(np.einsum("tj,tj->j", errors, errors))
    weights = np.zeros(len(trust))
    if sizes.min() == 0:
        weights[used] = sizes == 0
    else:
        system = np.vstack([errors / sizes, sizes.min() / sizes])
        target = np.append(np.zeros(len(errors)), 1.0)
        found = nnls(system, target, maxiter=100 * len(sizes))[0]
        weights[used] = found * sizes.min() / sizes / trust[used]
    return weights / float(weights.sum())


def _starts(data: FitData) -> Iterator[Floats]:
    """Even weights, then weights that favour the specialists, then each good expert in turn."""
    counts = np.maximum(data.present.sum(axis=0), 1)
    yield np.ones(len(counts))
    yield (counts.min() / counts) ** 2
    ranked = np.argsort(data.mean_losses, kind="stable")
    for favourite in ranked[:6]:
        yield np.where(np.arange(len(counts)) == favourite, 1.0, 0.05 / len(counts))


def _search(
    data: FitData, loss: Objective, starts: Iterator[Floats], steps: int
) -> tuple[Any, str]:
    """Descend on log(loss) in the roots of the weights, each scaled by its expert's RMSE."""
    sizes = np.sqrt(data.mean_losses)
    used = np.isfinite(sizes)
    typical = sizes[used & (sizes > 0)].min(initial=sizes[used].max()) or 1.0
    scale = np.where(used, typical / np.maximum(sizes, typical), 0.0)
    tiny = 1e-14 * loss(scale)[0] + 1e-300

    def objective(roots: Floats) -> tuple[float, Floats]:
        value, gradient = loss(scale * (roots**2 + _FLOOR))
        return np.log(value + tiny), 2 * roots * scale * gradient / (value + tiny)

    # The search never reports worse than the uniform mix or a lone expert.
    steady = data.present.all(axis=0)
    lone = (data.mean_losses.argmin(), np.where(steady, data.mean_losses, np.inf).argmin())
    found = [used.astype(np.float64), *(1.0 * (np.arange(len(used)) == j) for j in lone)]
    converged = False
    with np.errstate(all="ignore"):
        for start in starts:
            options = {"ftol": 1e-12, "gtol": 1e-7, "maxcor": 20, "maxfun": steps}
            end = minimize(objective, np.sqrt(start), jac=True, method="L-BFGS-B", options=options)
            found.append(scale * (end.x**2 + _FLOOR))
            converged |= end.nfev < steps
            if (steps := steps - end.nfev) <= 0:
                break
        best = found[int(np.nanargmin([loss(weights)[0] for weights in found]))]
        pruned = np.where(best > 1e-7 * best.max(), best, 0.0)
        best = pruned if loss(pruned)[0] <= loss(best)[0] * (1 + 1e-9) else best
    return best / best.sum(), "" if converged else _UNFINISHED
