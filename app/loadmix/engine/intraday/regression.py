"""For one lead, a ridge regression of the day-ahead error on what was known that much earlier."""

from math import gcd

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.engine.intraday.window import RecentSlots, quantiles

FADING = 12 * 3600  # seconds: before any evidence, an error is taken to be gone by then
PENALTY = 30.0  # residual variances for each slot of lead, as overlapping leads repeat evidence
MOST_SAMPLES = 4000  # more cost time and teach no more
CAUTION = 2.0  # times the gain that chance would give, which a fit must exceed to be followed
FEWEST_DAYS = 7  # for intervals of its own
UNREST_POWER = 0.5  # how far intervals follow the size of the last day's steps
OPTIMISM = 1.04  # residuals understate the errors to come, as the fit has seen them


class LeadRegression:
    """Sites share it, as they share their weights."""

    def __init__(self, window: RecentSlots, lead: int, levels: tuple[float, ...]) -> None:
        self.window = window
        origins, targets, sites = _samples(window, lead)
        features, errors = window.features(origins, targets, sites), window.errors[targets, sites]
        self.coefficients = np.zeros(len(features))
        self.coefficients[:3] = max(1 - lead * window.resolution / FADING, 0.0) ** 2
        self.share = 0.0  # of its own intervals, beside the day-ahead ones
        self.multiples, self.sizes = np.zeros(len(levels)), np.zeros(window.profile.shape)
        if not len(targets):
            return
        days = window.round[targets]
        trust = np.minimum(window.trust[days, sites], window.trust[window.round[origins], sites])
        self.coefficients = _fit(self.coefficients, features, errors, trust, days, lead)
        if levels and np.count_nonzero(np.bincount(days)) >= FEWEST_DAYS:
            residuals = errors - self.coefficients @ features
            left = trust @ residuals**2 / (trust @ errors**2 or 1.0)
            self.share = 1 - min(left, 1.0) ** 3
            self._calibrate(origins, targets, sites, residuals, levels)

    def offsets(self, origins: Ints, targets: Ints, sites: Ints) -> Floats:
        """[pairs, levels]: from the update to each of its quantiles."""
        scale = self.sizes[self.window.phase[targets], sites] * self._stretch(origins, sites)
        return np.outer(scale, self.multiples)

    def _stretch(self, origins: Ints, sites: Ints) -> Floats:
        return (self.window.unrest[origins, sites] + 1e-9) ** UNREST_POWER

    def _calibrate(
        self, origins: Ints, targets: Ints, sites: Ints, errors: Floats, levels: tuple[float, ...]
    ) -> None:
        errors = errors / self._stretch(origins, sites)
        capped = np.minimum(np.abs(errors), 10 * np.abs(errors).mean())
        sizes = self.window.by_time_of_day(targets, sites, capped)
        self.sizes = (np.roll(sizes, 1, 0) + 2 * sizes + np.roll(sizes, -1, 0)) / 4 * (sizes > 0)
        scale = self.sizes[self.window.phase[targets], sites]
        if (uncertain := scale > 0.02 * capped.mean()).any():
            self.multiples = OPTIMISM * quantiles(errors[uncertain] / scale[uncertain], levels)


def _samples(window: RecentSlots, lead: int) -> tuple[Ints, Ints, Ints]:
    """The settled slots that an update at this lead could have improved, evenly thinned."""
    targets = np.arange(lead, window.settled)
    targets = targets[targets - lead >= window.knew[targets]]
    width = window.known.shape[1]
    stride = len(targets) * width // MOST_SAMPLES + 1
    while gcd(stride, width * window.slots_per_day) > 1:  # or it would skip some sites or hours
        stride += 1
    ranks, sites = np.divmod(np.arange(0, len(targets) * width, stride), width)
    targets = targets[ranks]
    kept = window.known[targets, sites] & window.known[targets - lead, sites]
    return targets[kept] - lead, targets[kept], sites[kept]


def _fit(
    prior: Floats, features: Floats, errors: Floats, trust: Floats, days: Ints, lead: int
) -> Floats:
    """Ridge coefficients around a prior, less the share of their gain that could be chance."""
    weighted, unexplained = features * trust, errors - prior @ features
    gram, variance = weighted @ features.T, trust @ unexplained**2 / trust.sum()
    inverse = np.linalg.inv(gram + np.eye(len(prior)) * (PENALTY * lead * variance + 1e-6))
    coefficients: Floats = prior + inverse @ (weighted @ unexplained)
    # Days are close to independent, where slots are not.
    starts = np.flatnonzero(np.diff(days, prepend=-1))
    daily = np.add.reduceat(weighted * (errors - coefficients @ features), starts, axis=1)
    chance, gain = np.sum(inverse * (daily @ daily.T)), coefficients @ gram @ coefficients
    if gain > 0:  # a surprise is too rare to prove itself, so it is spared
        coefficients[1:] *= max(1 - CAUTION * chance / gain, 0.0)
    return coefficients
