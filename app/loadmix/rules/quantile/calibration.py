"""Corrects mixed quantiles from their hits and misses, for each site.

Three things are learned by gradient steps on the pinball loss: one factor on the width, how much
the width should follow the size of the forecast, and a shift for each level.
"""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.state import Stateful
from loadmix.rules.quantile.weights import believed, divided

FACTOR_STEP, POWER_STEP, SHIFT_STEP = 0.7, 2.0, 0.2  # each is divided by the days learned
YOUNGEST, OLDEST = 10.0, 100.0  # days: a first step is not wild, and steps never die out
USUAL_DAYS = 10.0  # memory of the usual width and size
MOST_RATIO = 3.0  # bounds every ratio, so that no single day or slot takes over
WIDEST = 10.0  # usual widths, as at noon for solar power in winter
SHIFT_DOUBT = 0.3  # in scales: a shift of this size is half believed
RAREST = 0.05  # a miss at a level beyond this pushes no harder


class Calibration(Stateful):
    """Arrays are [slots, sites, levels], or [slots, sites] for `sizes` and `scales`."""

    saved = ("factor", "power", "shifts", "usual", "days")

    def __init__(self, levels: Floats, sites: int, slots_per_day: int) -> None:
        self.levels, self.slots_per_day = levels, slots_per_day
        self.logits = np.log(levels / (1 - levels))
        self.factor, self.power, self.days = np.zeros((3, sites))  # the factor as a logarithm
        self.shifts = np.zeros((sites, len(levels)))  # in scales
        self.usual = np.zeros((2, sites))  # scale and size

    def scales(self, distances: Floats) -> Floats:
        """The scale of the logistic law whose quantiles lie as far from its median."""
        known = ~np.isnan(distances)
        return divided(np.nansum(np.abs(distances), axis=2), known @ np.abs(self.logits))

    def corrected(self, distances: Floats, sizes: Floats, share: Floats) -> Floats:
        """Distances from the median. `share` is the experts': our own part is calibrated."""
        scales = self.scales(distances)
        stretch = share * self.factor[:, None] + (self.power * self._lag(scales, sizes))[..., None]
        shifts = believed(self.shifts, SHIFT_DOUBT)
        return np.asarray(distances * np.exp(stretch) + share * shifts * scales[..., None])

    def learn(self, observed: Floats, issued: Floats, scales: Floats, sizes: Floats) -> None:
        """`observed` is NaN on the slots that teach nothing."""
        seen = ~np.isnan(observed)
        days = seen.sum(axis=0) / self.slots_per_day
        self.days += days
        now = np.where(seen, np.stack([scales, sizes]), 0.0)
        means = divided(now.sum(axis=1), seen.sum(axis=0))
        settled = (self.usual > 0) & (self.days > USUAL_DAYS)
        means = np.where(settled, np.minimum(means, MOST_RATIO * self.usual), means)
        pace = np.minimum(divided(days, np.minimum(self.days, USUAL_DAYS)), 1.0)
        self.usual += pace * (means - self.usual)

        misses = observed[..., None] - issued
        pushes = np.where((misses > 0) | (misses < 0), self.levels - (misses < 0), 0.0)
        pushes /= np.maximum(self.levels * (1 - self.levels), RAREST) * self.slots_per_day
        # A wide slot counts for more, as it does in the loss.
        wide = np.minimum(divided(now[0], self.usual[0]), WIDEST)
        pushes *= (wide / np.minimum(YOUNGEST + self.days, OLDEST))[..., None]
        outward = divided(pushes @ self.logits, self.logits @ self.logits)
        most = np.log(MOST_RATIO)
        self.factor = np.clip(self.factor + FACTOR_STEP * outward.sum(axis=0), -most, most)
        lagging = (outward * self._lag(*now)).sum(axis=0)
        self.power = np.clip(self.power + POWER_STEP * lagging, 0.0, 1.0)
        self.shifts += SHIFT_STEP * pushes.sum(axis=0)

    def _lag(self, scales: Floats, sizes: Floats) -> Floats:
        """By how much a width falls short of its usual share of the forecast, as a logarithm."""
        ratio = divided(sizes * self.usual[0], scales * self.usual[1])
        known = scales * self.usual[0] * self.usual[1] > 0
        return np.where(known, np.log(np.clip(ratio, 1 / MOST_RATIO, MOST_RATIO)), 0.0)
