"""Makes the forecasts of sites add up, by the smallest move that their errors make likely.

This is MinT (Wickramasuriya, Athanasopoulos and Hyndman): a projection in the metric of the
errors' covariance, so a site that is forecast well moves little.
"""

from dataclasses import replace

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.sums import Sums
from loadmix.rules.core.state import Stateful

MEMORY_DAYS = 180.0  # of the covariance: a few storms must not decide it
SHRINK_DAYS = 3.0  # days of errors at which half of a correlation is believed
WILD = 8.0  # usual errors, past which one counts for no more
FILL_DOUBT = 10.0  # times a site's variance: last week's load errs about three times as much
_ROUNDING = 1e-9

Bounds = tuple[float, float]


class Reconciler(Stateful):
    """Learns how the sites' own forecasts err together."""

    saved = ("products", "days")

    def __init__(self, sums: Sums, bounds: Bounds, slots_per_day: int) -> None:
        self.sums, self.bounds, self.slots_per_day = sums, bounds, slots_per_day
        self.products = np.zeros((sums.width, sums.width))  # discounted, over whole days
        self.days = np.zeros(sums.width)  # the same count, for each site

    def learn(self, errors: Floats) -> None:
        """Learn from a round or its next part, NaN where a site has no error of its own."""
        table = errors.reshape(-1, self.sums.width)
        usual = np.sqrt(self.products.diagonal() / np.maximum(self.days, 1.0))
        most = np.where((self.days >= 1) & (usual > 0), WILD * usual, np.inf)
        capped = np.nan_to_num(np.clip(table, -most, most))
        kept = np.exp(-len(table) / self.slots_per_day / MEMORY_DAYS)
        self.products = kept * self.products + capped.T @ capped / self.slots_per_day
        self.days = kept * self.days + (table == table).sum(axis=0) / self.slots_per_day

    def reconciled(self, forecast: Forecast, confidence: Floats) -> Forecast:
        """On a row where no expert has any `confidence`, the value is a fill or a sum."""
        shape = (-1, self.sums.width)
        values, awake = forecast.values.reshape(shape), (confidence.sum(axis=1) > 0).reshape(shape)
        own = np.where(self.sums.rows(self.sums.width) & ~awake, np.nan, values)
        # A sum keeps its fill only where its parts have none.
        own = np.where(np.isnan(self.sums.completed(own)), values, own)
        fitted = reconcile(self.sums, own, self._covariance(own), self.bounds, filled=~awake)
        return moved(forecast, fitted.ravel(), self.bounds)

    def _covariance(self, values: Floats) -> Floats:
        """Shrunk towards its diagonal. A site with no errors yet is as unsure as it is large."""
        scale = np.sqrt(np.maximum(self.days, _ROUNDING))
        believed = np.sqrt(self.days / (self.days + SHRINK_DAYS))
        covariance: Floats = self.products * np.outer(believed / scale, believed / scale)
        variances, seen = self.products.diagonal() / scale**2, self.days > 0
        sizes = np.fmax.reduce(np.abs(values), initial=0.0)
        rate = variances[seen].sum() / sizes[seen].sum() if sizes[seen].any() else 1.0
        np.fill_diagonal(covariance, np.where(seen, variances, rate * sizes))
        return covariance


def moved(forecast: Forecast, values: Floats, bounds: Bounds) -> Forecast:
    """The forecast with other values. Its correction takes the move, and its quantiles follow."""
    move = values - forecast.values
    correction = np.where(np.isnan(forecast.values), values, forecast.corrections() + move)
    quantiles = {level: np.clip(q + move, *bounds) for level, q in forecast.quantiles.items()}
    return replace(forecast, values=values, correction=correction, quantiles=quantiles)


def reconcile(
    sums: Sums, values: Floats, covariance: Floats, bounds: Bounds, filled: Bools | None = None
) -> Floats:
    """[slots, sites] that add up within the bounds. A NaN stays unless the others determine it."""
    missing = np.isnan(values)
    kinds = np.where(missing, 2, 0 if filled is None else filled).astype(np.int8)
    # A site that never errs still gives way when nothing else can.
    least = _ROUNDING * covariance.diagonal().max() or 1.0
    fitted, constraints = np.full(values.shape, np.nan), sums.constraints()
    for kind in {row.tobytes(): row for row in kinds}.values():
        given, slots = kind < 2, (kinds == kind).all(axis=1)
        if given.any():
            doubt = np.diag(least + FILL_DOUBT * (kind == 1) * covariance.diagonal())
            own = (covariance + doubt)[np.ix_(given, given)]
            fitted[slots] = _project(constraints, given, values[np.ix_(slots, given)], own, bounds)
    return fitted


def _project(
    constraints: Floats, given: Bools, values: Floats, covariance: Floats, bounds: Bounds
) -> Floats:
    """Reconcile slots on which the same sites have a value."""
    binding, to_sites = _eliminate(constraints, given)
    gain = covariance @ binding.T @ np.linalg.inv(binding @ covariance @ binding.T)
    fitted: Floats = (values - values @ binding.T @ gain.T) @ to_sites.T
    low, high = bounds
    if (outside := ((fitted < low) | (fitted > high)).any(axis=1)).any():
        # Each column is a move that keeps the sums, scaled so that all are as likely.
        known = ~np.isnan(to_sites[:, 0])
        root = np.linalg.cholesky(covariance)
        moves = to_sites[known] @ (root - gain @ binding @ root)
        for slot in np.flatnonzero(outside):
            fitted[slot, known] = _within(fitted[slot, known], moves, bounds)
    return fitted


def _eliminate(constraints: Floats, given: Bools) -> tuple[Floats, Floats]:
    """The constraints left on the given sites, and how every site follows from those, or NaN."""
    to_sites = np.eye(len(given))[:, given]
    if given.all():
        return constraints, to_sites
    unknown, known = constraints[:, ~given], constraints[:, given]
    left, sizes, right = np.linalg.svd(unknown)
    rank = int((sizes > _ROUNDING).sum())
    follows = -(right[:rank].T / sizes[:rank]) @ left[:, :rank].T @ known
    follows[(np.abs(right[rank:]) > _ROUNDING).any(axis=0)] = np.nan
    to_sites[~given] = follows.round(14)
    return left[:, rank:].T @ known, to_sites


def _within(values: Floats, moves: Floats, bounds: Bounds) -> Floats:
    """The least combination of moves that meets the bounds (Lawson and Hanson's LDP)."""
    from scipy.optimize import nnls

    low, high = bounds
    needed = np.concatenate([low - values, values - high])
    finite, unit = np.isfinite(needed), np.abs(moves).max()
    if (worst := needed.max()) > _ROUNDING * np.abs(values).max() / 1000:
        system = np.vstack([np.vstack([moves, -moves])[finite].T / unit, needed[finite] / worst])
        target = np.append(np.zeros(moves.shape[1]), 1.0)
        residual = system @ nnls(system, target, maxiter=100 * len(needed))[0] - target
        values = values - moves @ residual[:-1] / residual[-1] * worst / unit
    return np.clip(values, low, high)
