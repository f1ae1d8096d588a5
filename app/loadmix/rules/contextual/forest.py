"""Gaillard's mixing by random forest."""

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats, Ints
from loadmix.rules.base import Block, Frame, normalised
from loadmix.rules.contextual.mixing import departures, fixed_ladder, median_of, safe
from loadmix.rules.contextual.rule import ContextOptions, ContextRule
from loadmix.rules.contextual.sample import Singles
from loadmix.rules.contextual.trees import TreeOptions, Trees
from loadmix.rules.core.grid import Grid
from loadmix.rules.options import Penalty

_ETAS = fixed_ladder(2.0, -2, 5)
_HALF_AGE = 14  # days at which proximity counts for half
_DOUBT = 0.05  # an expert awake on this share of the similar rows is half believed
_LARGEST_TARGET = 20  # in medians


class ForestOptions(TreeOptions, ContextOptions):
    eta: Penalty = Field(
        "auto", description="Weights go as the estimated loss to the power −eta. A list, or auto."
    )
    proximity: bool = Field(False, description="Weigh past losses by proximity and recency.")


class Forest(ContextRule):
    """A random forest estimates each expert's coming loss from the context.

    The estimate ℓⱼ is a weighted mean of the expert's past square losses, and wⱼ ∝ ℓⱼ^−η. A past
    row s weighs the mean over the trees of 1{s is in the slot's leaf} / (rows in that leaf), or
    with `proximity` the share of trees in which it is in that leaf, over 1 + its age / 14 days.

    Reference: Gaillard, "Prévision de la consommation électrique par agrégation séquentielle de
    prédicteurs spécialisés" (2011), part IV.
    """

    options_model = ForestOptions
    saved = (*ContextRule.saved, "trees")
    columns = (0, 2)

    def __init__(self, options: ForestOptions, frame: Frame) -> None:
        self.trees = Trees(options, "The rule forest", "rule")
        super().__init__(options, frame, Grid({"eta": options.eta}, {"eta": _ETAS}))

    def consistent(self) -> bool:
        return super().consistent() and self.trees.fits(self.sample)

    def record(self, block: Block, observed: Floats, unit: float) -> Floats:
        """For each expert, its confidence and that times its loss."""
        losses = (departures(block.forecasts, observed[:, None]) / unit) ** 2
        return np.stack([block.awake, block.awake * losses], axis=2).reshape(len(observed), -1)

    def remember(self, start: Ints, features: Singles, values: Singles) -> None:
        self.trees.follow(features, self.sample.add(start, features, values))
        if self.trees.due(self.sample):
            self.trees.fit(self.sample, self._targets())

    def weigh(self, features: Singles, awake: Floats) -> Floats:
        sums = normalised(self._closeness(features)) @ self.sample.values.astype(np.float64)
        mass, losses = sums[:, 0::2], sums[:, 1::2] / safe(sums[:, 0::2])
        # An expert seldom seen in this context is taken for a typical one.
        belief = mass / (mass + _DOUBT)
        typical = median_of(losses, (mass > 0) & awake.any(axis=1))
        logs = np.log(np.maximum(belief * losses + (1 - belief) * typical, 1e-300))[:, None, :]
        behind = np.where(awake > 0, logs, 1e3)
        behind -= behind.min(axis=2, keepdims=True)
        return normalised(awake * np.exp(-self.grid.values()[:, :, None, None] * behind))

    def _closeness(self, features: Singles) -> Floats:
        if not self.trees.fitted:
            return np.ones((len(features), len(self.sample)))
        if self.options.proximity:
            return self.trees.proximity(features) / (1 + self.sample.ages() / _HALF_AGE)
        return self.trees.proximity(features, by_leaf=True)

    def _targets(self) -> Floats:
        """Each expert's absolute error less the row's median: splits should change who is best."""
        values = self.sample.values.astype(np.float64)
        awake, errors = values[:, 0::2], np.sqrt(values[:, 1::2] / safe(values[:, 0::2]))
        targets = awake * (errors - median_of(errors, awake > 0))
        sizes = np.abs(targets).ravel()
        limit = _LARGEST_TARGET * median_of(sizes, sizes > 0)
        return np.clip(targets, -limit, limit)
