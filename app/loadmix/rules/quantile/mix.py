"""Mixes the experts' quantiles with a series' own intervals, then calibrates the mix.

An expert is two candidates: its quantiles as sent, and the same moved onto the combined forecast.
The first wins where it knows the middle best, the second where it only knows the width.
"""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Arrays, Floats, Ints
from loadmix.rules.base import Frame
from loadmix.rules.core.state import Stateful
from loadmix.rules.quantile.calibration import Calibration
from loadmix.rules.quantile.weights import PinballWeights, divided

DIGITS = 13
ROOT = 0.25
"""Widths err by factors, so they are averaged as roots: nearly a geometric mean, but a width of
zero does not bring the mix's to zero."""


class Offers(NamedTuple):
    """What a round's quantiles are mixed from. Our own intervals come first, then the experts."""

    columns: Ints  # [experts]; tell them apart across rounds
    quantiles: Floats  # [slots, sites, 1 + experts, levels]; NaN where there is none
    medians: Floats  # [slots, sites, 1 + experts]
    confidence: Floats  # [slots, sites, 1 + experts]
    values: Floats  # [slots, sites]; the combined forecast
    least: Floats  # [slots, sites]; what no quantile goes under
    most: float


class Mixed(NamedTuple):
    """What was issued for a round, as `learn` needs it. All but `ranks` start [slots, sites]."""

    ranks: Ints
    candidates: Floats
    trust: Floats
    mixed: Floats  # before calibration
    issued: Floats
    scales: Floats
    sizes: Floats


class QuantileMix(Stateful):
    saved = ("weights", "calibration")

    def __init__(self, levels: tuple[float, ...], frame: Frame) -> None:
        settings = np.array(levels), frame.sites, frame.slots_per_day
        self.weights, self.calibration = PinballWeights(*settings), Calibration(*settings)

    def state(self, prefix: str = "") -> Arrays:
        """Empty for a series whose experts have never sent a quantile."""
        return super().state(prefix) if self.weights.days.size else {}

    def restore(self, arrays: Arrays, prefix: str = "") -> None:
        if f"{prefix}weights.days" in arrays:
            super().restore(arrays, prefix)

    def predict(self, offers: Offers) -> tuple[Mixed, Floats]:
        """The mix, which may cross, and its weights in the shape of `offers.quantiles`."""
        count, values = len(offers.columns), offers.values[..., None]
        ranks = np.concatenate([[0], 1 + 2 * offers.columns, 2 + 2 * offers.columns])
        source = np.concatenate([np.arange(1 + count), 1 + np.arange(count)])
        medians = np.concatenate([offers.medians, values.repeat(count, axis=2)], axis=2)[..., None]
        distances = (offers.quantiles - offers.medians[..., None])[:, :, source]
        least = offers.least[..., None]
        candidates = np.clip(medians + distances, least[..., None], offers.most)
        trust = np.where(np.isnan(candidates), 0.0, offers.confidence[:, :, source, None])

        # Our own intervals start with a third of the weight, however many experts there are.
        offering = (trust[:, :, 1 : 1 + count] > 0).sum(axis=2, keepdims=True)
        prior = np.concatenate([trust[:, :, :1], divided(trust[:, :, 1:], offering)], axis=2)
        weights = self.weights.weigh(ranks, prior)
        middle = (weights * np.nan_to_num(medians)).sum(axis=2)
        roots = (weights * _power(np.nan_to_num(candidates - medians), ROOT)).sum(axis=2)
        distance = np.where(weights.any(axis=2), _power(roots, 1 / ROOT), np.nan)

        sizes, offered = np.abs(offers.values), offering.any(axis=(2, 3))[..., None]
        issued = middle + self.calibration.corrected(distance, sizes, 1 - weights[:, :, 0])
        issued = _rounded(issued, np.abs(middle) + np.abs(np.nan_to_num(distance)))
        issued = np.where(offered, np.clip(issued, least, offers.most), offers.quantiles[:, :, 0])
        mixed = np.where(offering[:, :, 0] > 0, middle + distance, np.nan)
        scales = self.calibration.scales(distance)
        by_source = weights[:, :, : 1 + count].copy()
        by_source[:, :, 1:] += weights[:, :, 1 + count :]
        return Mixed(ranks, candidates, trust, mixed, issued, scales, sizes), by_source

    def learn(self, round_: Mixed, slots: slice, observed: Floats) -> None:
        """Learn from some slots of a round. `observed` has their rows, NaN where unknown."""
        part = Mixed(round_.ranks, *(array[slots] for array in round_[1:]))
        unmixed = np.isnan(part.mixed).all(axis=2)
        observed = np.where(unmixed, np.nan, observed.reshape(unmixed.shape))
        self.weights.learn(part.ranks, observed, part.candidates, part.trust, part.mixed)
        self.calibration.learn(observed, part.issued, part.scales, part.sizes)


def _rounded(values: Floats, sizes: Floats) -> Floats:
    """Without the noise of roots and powers, so that a lone expert's 0 or 90.5 stays as sent."""
    scale = 10 ** (DIGITS - np.ceil(np.log10(np.maximum(sizes, 1e-100))))
    return np.asarray(np.round(values * scale) / scale)


def _power(values: Floats, power: float) -> Floats:
    return np.asarray(np.sign(values) * np.abs(values) ** power)
