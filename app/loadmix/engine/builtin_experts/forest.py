"""Gaillard's random forest forecaster, with its three improvements."""

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats
from loadmix.domain.durations import DAY
from loadmix.engine.builtin_experts.persistence import Forecaster
from loadmix.rules.base import Block, Frame, Prediction, normalised
from loadmix.rules.contextual.features import calendar, rest
from loadmix.rules.contextual.lags import Lags
from loadmix.rules.contextual.mixing import median_of, safe
from loadmix.rules.contextual.neighbours import chunks, local_linear, nearest
from loadmix.rules.contextual.sample import Sample, Singles, single
from loadmix.rules.contextual.trees import TreeOptions, Trees
from loadmix.rules.core.covariates import CovariateColumns
from loadmix.rules.core.holidays import check_country

_WINDOW = 1100  # days
_WARM_UP = 7  # days from the first row of history to the first forecast
_NEIGHBOURS = 400
_BIAS_DISCOUNT = 0.99
_BIAS_DOUBT = 100  # days of record at which the bias is half believed
_FACTORS = (0.8, 1.25)  # a load near zero must not make the bias correction wild
_WILDEST = 5  # in levels: a larger change is a broken reading, and teaches nothing
_COMMON_FEATURES = 15  # the columns that `_features` puts before the covariates
_OWN, _LEVEL, _BASE = range(3)  # columns of the memo; further past loads follow the base


class ForecasterOptions(TreeOptions):
    linear: bool = Field(True, description="Fit a linear model weighted by proximity.")
    debias: bool = Field(True, description="Rescale by the factor that best fits past forecasts.")


class ForestForecaster(Forecaster):
    """Forecasts the load from the calendar, its own past and the covariates.

    The forest explains the change from the base (yesterday's load, else last week's) as a share
    of the site's recent level, so sites of any size train it together. The improvements are those
    of the annex of Gaillard (2011): the training set grows online, the forecast is that of a
    linear model weighted by proximity, and it is scaled by θ = Σyŷ / Σŷ², drawn towards 1.
    """

    options_model = ForecasterOptions
    saved = ("history", "trees", "lags", "covariates", "bias")

    def __init__(self, options: ForecasterOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        self.trees = Trees(options, "The built-in expert forest", "builtins")
        if frame.country:
            check_country(frame.country)
        self.history, self.lags, self.covariates = (
            Sample(_WINDOW, 1),
            Lags(frame),
            CovariateColumns(),
        )
        self.bias = np.zeros((3, frame.sites))  # Σyŷ, Σŷ² and the days in them

    def consistent(self) -> bool:
        features = _COMMON_FEATURES + len(self.covariates.names) if len(self.history) else 0
        return self.history.features.shape[1] == features and self.trees.fits(self.history)

    def predict(self, block: Block) -> Prediction:
        memo = self._past(block)
        if self.trees.fitted and block.start[0] >= self.trees.born + _WARM_UP * DAY:
            features, spread = self._features(block, memo), self.history.centred()[1]
            changes = [self._change(features[some], spread) for some in chunks(len(memo))]
            memo[:, _OWN] = memo[:, _BASE] + memo[:, _LEVEL] * np.concatenate(changes)
        values = (memo[:, _OWN].reshape(-1, self.frame.sites) * self._factors()).ravel()
        return Prediction(np.zeros(block.awake.shape), values, memo, self.covariates.notes(block))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        self.lags.record(block.local, observed)
        change = (observed - memo[:, _BASE]) / safe(memo[:, _LEVEL])
        rows = (np.abs(change) <= _WILDEST) & (memo[:, _LEVEL] > 0)
        if not rows.any():
            return
        self._learn_bias(np.where(rows, observed, np.nan), memo[:, _OWN])
        known = len(self.covariates)
        self.history.forget([column - known for column in self.covariates.enrol(block)])
        features, values = self._features(block, memo)[rows], single(change[rows, None])
        self.trees.follow(features, self.history.add(block.start[rows], features, values))
        if self.trees.due(self.history):
            self.trees.fit(self.history, self.history.values.astype(np.float64))

    def _past(self, block: Block) -> Floats:
        """The memo: room for the forecast, then what is known of the load at the issue time."""
        lags, sites = self.lags, self.frame.sites
        back = lags.distance(block)
        day, week = lags.before(block, back), lags.latest(block, 7)
        base = np.where(np.isnan(day), week, day)
        sizes = np.abs(lags.values).reshape(-1, sites).T
        level = median_of(sizes, sizes > 0)[:, 0]
        newest = np.full(sites, max(lags.local.max(), 0))
        now, day_ago, week_ago = (lags.earlier(newest, days) for days in (0, 1, 7))
        level, now, daily, weekly = np.tile(
            [level, now, now - day_ago, now - week_ago], len(day) // sites
        )
        changes = week - base, day - lags.before(block, back + 7), now - base, daily, weekly
        return np.column_stack([np.full(len(day), np.nan), level, base, *changes])

    def _features(self, block: Block, memo: Floats) -> Singles:
        country, site = self.frame.country, np.arange(len(memo)) % self.frame.sites
        earlier = block.local - self.lags.distance(block) * DAY
        shift = rest(block.local, country) - rest(earlier, country)
        loads = memo[:, _BASE:] / safe(memo[:, _LEVEL, None])
        loads[np.abs(loads) > _WILDEST] = np.nan
        columns = calendar(block.local, country), block.horizon, site, shift, loads
        return single(np.column_stack([*columns, self.covariates.table(block)]))

    def _change(self, features: Singles, spread: Floats) -> Floats:
        history = self.history
        if not self.options.linear:
            return normalised(self.trees.proximity(features, by_leaf=True)) @ history.values[:, 0]
        which, distances = nearest(-self.trees.proximity(features), _NEIGHBOURS)
        past, targets = history.features.take(which, axis=0), history.values.take(which, axis=0)
        return local_linear(features, past, targets, normalised(-distances), spread)

    def _factors(self) -> Floats:
        products, squares, days = self.bias
        excess = np.clip(products / safe(squares), *_FACTORS) - 1
        factors = 1 + excess * days / (days + _BIAS_DOUBT)
        return np.where((squares > 0) & self.options.debias, factors, 1.0)

    def _learn_bias(self, observed: Floats, own: Floats) -> None:
        sites, known = self.frame.sites, ~np.isnan(observed + own)
        terms = np.where(known, [observed * own, own * own], 0).reshape(2, -1, sites)
        days = known.reshape(-1, sites).sum(axis=0) / self.frame.slots_per_day
        self.bias = self.bias * _BIAS_DISCOUNT**days + np.vstack([terms.sum(axis=1), days])
