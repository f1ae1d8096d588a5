"""Ridge regression on the nearest neighbours in context."""

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats
from loadmix.rules.base import Block, Frame
from loadmix.rules.contextual.mixing import completed, departures, fixed_ladder, plain_mean, safe
from loadmix.rules.contextual.neighbours import nearest
from loadmix.rules.contextual.rule import ContextOptions, ContextRule
from loadmix.rules.contextual.sample import MOST_ROWS, Singles
from loadmix.rules.core.grid import Grid
from loadmix.rules.options import Penalty

_PENALTIES = fixed_ladder(3.0, -1, 8)
# What a unit of each feature adds to a distance: time of day (two), time of year (two), day type,
# day of the week, date. Then what a standard deviation adds, for the three loads and a covariate.
_CALENDAR = (3.0, 3.0, 1.5, 1.5, 5.0, 0.05, 0.0)
_LOAD, _COVARIATE = 0.5, 2.0
_AGE = 2.0  # times ln(1 + weeks), added to the squared distance
_FEWEST = 30


class LocalRidgeOptions(ContextOptions):
    penalty: Penalty = Field(
        "auto", description="Pull to the plain mean, in the best expert's loss. A list, or auto."
    )
    neighbours: int = Field(600, ge=2, le=MOST_ROWS, description="Most rows a slot learns from.")


class LocalRidge(ContextRule):
    """Ridge regression on the past slots whose context is nearest.

    With m the plain mean, the forecast is m + Σ uⱼ(fⱼ − m), where u minimises
    Σ Kₛ(yₛ − mₛ − Σ uⱼ(fⱼₛ − mₛ))² + λσ²‖u‖² over the neighbours s. Kₛ falls from 1 to 0 with the
    squared distance, and σ² is the best expert's mean loss on them. A sleeper's term is 0.

    Reference: Auder, Poggi and Portier, "Agrégation séquentielle d'experts pour la prédiction des
    PM10".
    """

    options_model = LocalRidgeOptions
    convex = False
    columns = (1, 1)

    def __init__(self, options: LocalRidgeOptions, frame: Frame) -> None:
        grid = Grid({"penalty": options.penalty}, {"penalty": _PENALTIES})
        super().__init__(options, frame, grid)

    def record(self, block: Block, observed: Floats, unit: float) -> Floats:
        """The observation, then each expert times its confidence, less the plain mean."""
        mean = plain_mean(block)
        experts = block.awake * departures(block.forecasts, mean)
        return np.hstack([departures(observed[:, None], mean), experts]) / unit

    def weigh(self, features: Singles, awake: Floats) -> Floats:
        moments, mass = self._moments(features)
        present = awake.max(axis=1) > 0
        gram = moments[:, 1:, 1:] * (present[:, :, None] & present[:, None, :])
        cross, sizes = moments[:, 0, 1:] * present, np.einsum("sjj->sj", gram)
        losses = moments[:, :1, 0] + np.minimum(sizes - 2 * cross, 0)
        noise = losses.min(axis=1) / np.maximum(mass, 1)
        penalties = np.maximum(noise, 0)[:, None] * self.grid.values()[:, 0]
        penalties = safe(penalties + 1e-9 * sizes.sum(axis=1, keepdims=True))
        spectrum, basis = np.linalg.eigh(gram)
        along = basis.transpose(0, 2, 1) @ cross[:, :, None]
        coefficients = basis @ (along / (spectrum[:, :, None] + penalties[:, None, :]))
        return completed(coefficients.transpose(2, 0, 1)[:, :, None, :], awake)

    def _moments(self, features: Singles) -> tuple[Floats, Floats]:
        """For each slot, the weighted sum of its neighbours' outer products, and of the weights."""
        count = min(self.options.neighbours, max(len(self.sample) // 4, _FEWEST))
        which, distances = nearest(self._distances(features), count)
        kernel = np.maximum(1 - 1e-9 - distances / safe(distances.max(axis=1, keepdims=True)), 0)
        rows = self.sample.values.take(which, axis=0).astype(np.float64)
        rows *= np.sqrt(kernel)[:, :, None]
        return rows.transpose(0, 2, 1) @ rows, kernel.sum(axis=1)

    def _distances(self, features: Singles) -> Floats:
        """[slots, sample], squared. What a slot lacks is left out; a past row's gap is average."""
        centre, spread, past = self.sample.centred()
        stretch = np.where(spread > 0, _COVARIATE / safe(spread), 0.0)
        stretch[: len(_CALENDAR)] = _CALENDAR
        stretch[len(_CALENDAR) : len(_CALENDAR) + 3] *= _LOAD / _COVARIATE
        past *= stretch[:, None]
        new = (features - centre) * stretch
        known = ~np.isnan(new)
        new[~known] = 0
        distances: Floats = np.hstack([known, -2 * new]) @ np.vstack([past**2, past])
        distances += (new**2).sum(axis=1, keepdims=True)
        distances += _AGE * np.log1p(self.sample.ages() / 7)
        return distances
