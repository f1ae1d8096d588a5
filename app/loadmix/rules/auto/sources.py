"""The experts and covariates whose deviations the correction sees."""

import numpy as np

from loadmix.arrays import Floats, padded
from loadmix.domain.durations import DAY
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.covariates import CovariateColumns
from loadmix.rules.core.state import Stateful

MOST_EXPERTS = 32  # the correction's cost grows with the cube of the number of sources
MERIT_DISCOUNT = 0.98  # a day
MARGIN = 2.0  # times the merit of the weakest listed expert, to take its place
MOMENT_DISCOUNT = 0.98  # a day, for a covariate's mean and variance
LARGEST_SCORE = 5.0  # standard deviations, beyond which a covariate is more likely a slip
FIRST_DAYS = 5  # before a covariate's standard deviation is known well enough to cap its values


class Sources(Stateful):
    """Every covariate, and the experts that have lately had the most weight.

    Each source has a place in the list, which it keeps for as long as it is listed.
    """

    saved = ("is_covariate", "column", "merit", "covariates", "moments")
    grows = {"is_covariate": "places", "column": "places", "moments": "_ _ covariates"}

    def __init__(self, frame: Frame) -> None:
        self.sites, self.slots = frame.sites, frame.slots_per_day
        self.is_covariate = np.empty(0, np.bool_)  # by place
        self.column = np.empty(0, np.int64)  # by place: among the experts, or among the covariates
        self.merit = np.empty(0)  # by expert: the discounted sum of its daily mean weights
        self.covariates = CovariateColumns()
        self.moments = np.zeros((3, self.sites, 0))  # each covariate's days, mean and variance

    def __len__(self) -> int:
        return len(self.column)

    def consistent(self) -> bool:
        covariates, experts = self.column[self.is_covariate], self.column[~self.is_covariate]
        in_order = covariates.tolist() == list(range(len(self.covariates)))
        known = set(experts.tolist()) <= set(range(len(self.merit)))
        return in_order and known and self.moments.shape[2] == len(self.covariates)

    @property
    def experts_waiting(self) -> bool:
        return len(self) - len(self.covariates) < len(self.merit)

    def add_experts(self, count: int) -> None:
        self.merit = padded(self.merit, count)

    def deviations(self, block: Block, mix: Floats) -> Floats:
        """[rows, places]: an expert's value less the mix, or a covariate's standard score."""
        table, columns = (block.forecasts - mix[:, None]) * block.awake, self.column
        if len(self.covariates):
            columns = columns + self.is_covariate * table.shape[1]
            table = np.hstack([table, self._scores(block)])
        return table.take(columns, axis=1)

    def review_experts(self, weights: Floats, days: float) -> list[int]:
        """Fill the free places, or else change one expert. Returns the places that changed."""
        self.merit = self.merit * MERIT_DISCOUNT**days + weights.mean(axis=0) * days
        places = np.flatnonzero(~self.is_covariate)
        listed, waiting = self.column[places], self.merit.copy()
        waiting[listed] = 0
        best = np.argsort(-waiting, kind="stable")[: np.count_nonzero(waiting)]
        if free := MOST_EXPERTS - len(listed):
            self._append(best[:free].tolist(), covariates=False)
            return []
        weakest = int(places[self.merit[listed].argmin()])
        if waiting.max() <= MARGIN * self.merit[self.column[weakest]]:
            return []
        self.column[weakest] = best[0]
        return [weakest]

    def learn_covariates(self, block: Block) -> list[int]:
        """Follow their means and variances. Returns the places that changed hands."""
        last_seen = self.covariates.last_seen.copy()
        replaced = self.covariates.enrol(block)
        added = len(self.covariates) - len(last_seen)
        self._append(list(range(len(last_seen), len(self.covariates))), covariates=True)
        self.moments = padded(self.moments, added)
        self.moments[..., replaced] = 0
        elapsed = (self.covariates.last_seen - padded(last_seen, added)) / DAY
        self._follow_moments(self._by_site(block), MOMENT_DISCOUNT**elapsed)
        places = np.flatnonzero(self.is_covariate)
        return [int(places[column]) for column in replaced]

    def _append(self, columns: list[int], covariates: bool) -> None:
        if columns:
            self.column = np.append(self.column, columns)
            self.is_covariate = np.append(self.is_covariate, [covariates] * len(columns))

    def _by_site(self, block: Block) -> Floats:
        """[slots, sites, covariates]."""
        slots = len(block.phase) // self.sites
        return self.covariates.table(block).reshape(slots, self.sites, len(self.covariates))

    def _scores(self, block: Block) -> Floats:
        """[rows, covariates], with 0 for a hole."""
        _, mean, variance = self.moments
        scores = (self._by_site(block) - mean) / np.sqrt(np.where(variance > 0, variance, np.nan))
        capped = np.where(np.isnan(scores), 0.0, scores).clip(-LARGEST_SCORE, LARGEST_SCORE)
        return capped.reshape(len(block.phase), len(self.covariates))

    def _follow_moments(self, values: Floats, kept: Floats) -> None:
        days, mean, variance = self.moments
        before = days * kept
        settled = (before > FIRST_DAYS) & (variance > 0)
        reach = np.where(settled, LARGEST_SCORE * np.sqrt(variance), np.inf)
        known = ~np.isnan(values)
        departures = np.where(known, values - mean, 0.0).clip(-reach, reach)
        days = before + known.sum(axis=0) / self.slots
        total = np.maximum(days, 1e-300)
        step = departures.sum(axis=0) / self.slots / total
        squares = (known * (departures - step) ** 2).sum(axis=0) / self.slots
        self.moments = np.array(
            [days, mean + step, (before * (variance + step**2) + squares) / total]
        )
