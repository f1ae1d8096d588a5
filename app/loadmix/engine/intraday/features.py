"""The features from which an update forecasts the day-ahead error of a later slot.

Each row is a pair of slots at one site: the origin, which is the last one observed, and the target.
"""

import numpy as np
from numpy.typing import ArrayLike

from loadmix.arrays import Floats, Ints
from loadmix.engine.intraday.window import DARK, SURPRISE, EarlierDays, RecentSlots
from loadmix.rules.correction.features import Features


class Pairs:
    """Values are in usual errors."""

    latest: Floats
    lasting: Floats
    usual: Floats
    step: Floats
    growth: Floats
    relevance: Floats
    carried: Floats

    def __init__(self, window: RecentSlots, origins: Ints, targets: Ints, sites: Ints) -> None:
        self.window, self.origins, self.targets, self.sites = window, origins, targets, sites
        width = window.errors.shape[1]
        self.origin_cells, self.target_cells = origins * width + sites, targets * width + sites
        self.latest = window.believed.take(self.origin_cells)
        self.lasting = window.lasting.take(self.origin_cells)
        self.usual = self.lasting.clip(-SURPRISE, SURPRISE)
        self.step = window.step.take(self.origin_cells)
        sizes = window.profile.take(self.origin_cells), window.profile.take(self.target_cells)
        self.growth = np.minimum(sizes[1] / np.maximum(sizes[0], DARK), 3.0)
        # The error at noon says nothing of a solar farm at night.
        self.relevance = np.minimum(2 * self.growth, 1.0)
        self.carried = self.latest * self.relevance

    def wave(self, function: np.ufunc) -> Floats:
        """A sine or a cosine of the target's time of day."""
        slots = self.window.slots_per_day
        by_phase: Floats = function(np.arange(slots) * (2 * np.pi / slots))
        return by_phase.take(self.window.phase[self.targets])

    def change(self, earlier: EarlierDays) -> Floats:
        """How the value moved between these two times on earlier days, as far as that is known."""
        before = earlier.values.take(self.origin_cells) * self.relevance
        change = earlier.values.take(self.target_cells) - before
        known = (earlier.last_read[self.targets] <= self.origins) & (change == change)
        return np.where(known, change, 0.0)


FEATURES = Features[Pairs]()

# The three features that persist add up to the latest error.


@FEATURES.add(persists=True)
def surprise(pairs: Pairs) -> ArrayLike:
    return (pairs.lasting - pairs.usual) * pairs.relevance


@FEATURES.add(persists=True)
def lasting_error(pairs: Pairs) -> ArrayLike:
    return pairs.usual * pairs.relevance


@FEATURES.add(persists=True)
def passing_error(pairs: Pairs) -> ArrayLike:
    return (pairs.latest - pairs.lasting) * pairs.relevance


@FEATURES.add()
def last_step(pairs: Pairs) -> ArrayLike:
    return pairs.step * pairs.relevance


@FEATURES.add()
def error_grown_with_time_of_day(pairs: Pairs) -> ArrayLike:
    return pairs.latest * (pairs.growth - pairs.relevance)


@FEATURES.add()
def error_from_another_round(pairs: Pairs) -> ArrayLike:
    rounds = pairs.window.round
    return np.where(rounds[pairs.origins] != rounds[pairs.targets], pairs.carried, 0.0)


@FEATURES.add()
def error_by_sine_of_day(pairs: Pairs) -> ArrayLike:
    return pairs.carried * pairs.wave(np.sin)


@FEATURES.add()
def error_by_cosine_of_day(pairs: Pairs) -> ArrayLike:
    return pairs.carried * pairs.wave(np.cos)


@FEATURES.add()
def mean_error_of_last_week(pairs: Pairs) -> ArrayLike:
    return pairs.change(pairs.window.weeks_mean_error)


@FEATURES.add()
def error_a_week_ago(pairs: Pairs) -> ArrayLike:
    return pairs.change(pairs.window.error_a_week_ago)


@FEATURES.add()
def deviation_a_day_ago(pairs: Pairs) -> ArrayLike:
    return pairs.change(pairs.window.deviation_a_day_ago)


@FEATURES.add()
def deviation_a_week_ago(pairs: Pairs) -> ArrayLike:
    return pairs.change(pairs.window.deviation_a_week_ago)


def table_of(pairs: Pairs) -> Floats:
    return FEATURES.table(pairs, len(pairs.targets))
