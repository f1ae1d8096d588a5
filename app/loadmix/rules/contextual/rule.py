"""The frame of a rule that weighs experts by how they did in similar contexts."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.rules.base import Block, Frame, Options, Prediction, anyone, normalised
from loadmix.rules.contextual.features import calendar
from loadmix.rules.contextual.lags import Lags
from loadmix.rules.contextual.mixing import (
    Calibrated,
    departures,
    known_mean,
    plain_mean,
)
from loadmix.rules.contextual.neighbours import chunks
from loadmix.rules.contextual.sample import Sample, Singles, single
from loadmix.rules.core.covariates import CovariateColumns
from loadmix.rules.core.grid import Grid
from loadmix.rules.core.holidays import check_country
from loadmix.rules.options import LONGEST_WINDOW

_COMMON_FEATURES = 10  # the columns that `_features` puts before the covariates


class ContextOptions(Options):
    window: int = Field(
        730, ge=1, le=LONGEST_WINDOW, description="Learn from this many latest days only."
    )


class ContextRule(Calibrated):
    """A slot has one context for all its sites, so they share their weights.

    The sample holds loads in multiples of `unit`, the largest of the first ones learned from.
    """

    saved: ClassVar[tuple[str, ...]] = ("grid", "sample", "lags", "covariates", "unit")
    columns: ClassVar[tuple[int, int]]  # of a record: how many in common, and for each expert

    def __init__(self, options: ContextOptions, frame: Frame, grid: Grid) -> None:
        super().__init__(options, frame)
        if frame.country:
            check_country(frame.country)
        self.grid, self.sample = grid, Sample(options.window, self.columns[0])
        self.lags, self.covariates = Lags(frame), CovariateColumns()
        self.unit = 0.0

    @abstractmethod
    def record(self, block: Block, observed: Floats, unit: float) -> Floats:
        """What to keep of each row. Zeros must stand for a sleeper."""

    @abstractmethod
    def weigh(self, features: Singles, awake: Floats) -> Floats:
        """Weights [points, slots, sites, experts], given confidences [slots, sites, experts]."""

    def consistent(self) -> bool:
        features = _COMMON_FEATURES + len(self.covariates.names) if len(self.sample) else 0
        return bool(self.sample.features.shape[1] == features)

    def add_experts(self, names: Sequence[str]) -> None:
        self.sample.widen(len(names) * self.columns[1])

    def predict(self, block: Block) -> Prediction:
        lags = np.column_stack([self.lags.latest(block, period) for period in (1, 7)])
        shape = (len(self.grid.points), *block.awake.shape)
        if len(self.sample):
            features = self._features(block, lags)
            awake = block.awake.reshape(len(features), self.frame.sites, -1)
            parts = [self.weigh(features[some], awake[some]) for some in chunks(len(features))]
            candidates = np.concatenate(parts, axis=1).reshape(shape)
        else:
            candidates = np.broadcast_to(normalised(block.awake), shape)
        weights, forecasts = self.choose(block, candidates)
        return Prediction(weights, None, np.hstack([forecasts, lags]), self.covariates.notes(block))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        self.lags.record(block.local, observed)
        rows = ~np.isnan(observed) & anyone(block.awake)
        if not rows.any():
            return
        self.score(observed, memo)
        known = len(self.covariates)
        self.sample.forget([column - known for column in self.covariates.enrol(block)])
        if not self.unit:
            self.unit = float(np.abs(np.column_stack([observed, block.forecasts])[rows]).max())
        values = self.record(block, observed, self.unit or 1.0)
        features = self._features(block, memo[:, -2:]).repeat(self.frame.sites, axis=0)
        self.remember(block.start[rows], features[rows], single(values[rows]))

    def remember(self, start: Ints, features: Singles, values: Singles) -> None:
        self.sample.add(start, features, values)

    def _features(self, block: Block, lags: Floats) -> Singles:
        """For each slot: calendar, date, the plain mean, its change on both lags, covariates."""
        sites, mean = self.frame.sites, plain_mean(block)
        loads = np.hstack([mean, departures(mean, lags)]) / (self.unit or 1.0)
        by_row = np.hstack([loads, self.covariates.table(block)])
        by_slot = known_mean(by_row.reshape(-1, sites, by_row.shape[1]), axis=1)
        local = block.local[::sites]
        return single(np.column_stack([calendar(local, self.frame.country), local // DAY, by_slot]))
