"""Regressions of the day-ahead error on what was known some slots earlier."""

from functools import cache
from math import gcd

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.engine.intraday.features import FEATURES, Pairs, table_of
from loadmix.engine.intraday.window import RecentSlots, quantiles
from loadmix.rules.correction.corrector import Corrector, interpolation
from loadmix.rules.correction.regression import Regression

LEADS = np.array([1, 2, 4, 8, 16, 32, 64, 128])  # in slots: the knots, besides a whole day
FADING = 12 * 3600  # seconds: before any evidence, an error is taken to be gone by then
PENALTY = 30.0  # residual variances for each slot of lead, as overlapping leads repeat evidence
MOST_SAMPLES = 4000  # more cost time and teach no more
CAUTION = 2.0  # times the gain that chance would give, which a fit must exceed to be followed
FEWEST_DAYS = 7  # for intervals of its own
UNREST_POWER = 0.5  # how far intervals follow the size of the last day's steps
OPTIMISM = 1.04  # residuals understate the errors to come, as the fit has seen them


class IntradayCorrector(Corrector):
    """It keeps no state: each knot that an update needs is fitted on the window."""

    def __init__(self, window: RecentSlots, levels: tuple[float, ...]) -> None:
        self.knots = np.append(LEADS[window.slots_per_day > LEADS], window.slots_per_day)
        self.fit = cache(lambda knot: LeadFit(window, int(self.knots[knot]), levels))

    def coefficients(self, knots: Ints) -> Floats:
        return np.array([self.fit(knot).coefficients for knot in knots])

    def offsets(self, pairs: Pairs, day_ahead: Floats) -> Floats:
        """[pairs, levels]: from the update to its quantiles, given the same for the day ahead."""
        offsets, unit = np.zeros(day_ahead.shape), pairs.window.unit[pairs.sites, None]
        for knot, shares in enumerate(interpolation(self.knots, pairs.targets - pairs.origins).T):
            if shares.any():
                fit = self.fit(knot)
                fitted = fit.offsets(pairs.origins, pairs.targets, pairs.sites) * unit
                offsets += shares[:, None] * (fit.share * fitted + (1 - fit.share) * day_ahead)
        return offsets


class LeadFit:
    """The coefficients and the intervals of one lead. Sites share it, as they share weights."""

    def __init__(self, window: RecentSlots, lead: int, levels: tuple[float, ...]) -> None:
        self.window = window
        origins, targets, sites = _samples(window, lead)
        table, errors = (
            table_of(Pairs(window, origins, targets, sites)),
            window.errors[targets, sites],
        )
        persistence = max(1 - lead * window.resolution / FADING, 0.0) ** 2
        self.coefficients: Floats = persistence * FEATURES.by_column(lambda f: f.persists)
        self.share = 0.0  # of its own intervals, beside the day-ahead ones
        self.multiples, self.sizes = np.zeros(len(levels)), np.zeros(window.profile.shape)
        if not len(targets):
            return
        days = window.round[targets]
        trust = np.minimum(window.trust[days, sites], window.trust[window.round[origins], sites])
        self.coefficients = _fit(self.coefficients, table, errors, trust, days, lead)
        if levels and np.count_nonzero(np.bincount(days)) >= FEWEST_DAYS:
            residuals = errors - table @ self.coefficients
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
    prior: Floats, table: Floats, errors: Floats, trust: Floats, days: Ints, lead: int
) -> Floats:
    """Ridge coefficients around a prior, less the share of their gain that could be chance."""
    regression = Regression(1, FEATURES.width())
    regression.learn(table, errors, trust[None])
    variance = trust @ (errors - table @ prior) ** 2 / trust.sum()
    penalties = (PENALTY * lead * variance + 1e-6) * FEATURES.by_column(lambda f: f.penalty)
    coefficients: Floats = regression.solve(penalties, prior)[0]
    fitted = table @ coefficients
    # Days are close to independent, where slots are not.
    starts = np.flatnonzero(np.diff(days, prepend=-1))
    daily = np.add.reduceat(table * (trust * (errors - fitted))[:, None], starts)
    chance = np.trace(np.linalg.solve(regression.matrices(penalties)[0], daily.T @ daily))
    if (gain := trust @ fitted**2) > 0:
        shrunk = coefficients * max(1 - CAUTION * chance / gain, 0.0)
        spared = FEATURES.columns("surprise")  # which is too rare to prove itself
        shrunk[spared] = coefficients[spared]
        return np.asarray(shrunk)
    return coefficients
