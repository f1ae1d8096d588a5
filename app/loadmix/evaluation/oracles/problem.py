"""The rows that oracles are fitted on, and what an oracle returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.panel import Panel
from loadmix.errors import InvalidInput


@dataclass(frozen=True, eq=False)
class Oracle:
    """A choice made in hindsight. Arrays by row follow the rows of the input."""

    rmse: float
    coverage: float  # share of the observed rows that it forecasts
    detail: str  # what it chose, in words
    forecast: Floats = field(repr=False)  # NaN where unobserved, or where it has nobody awake
    experts: tuple[str, ...] = field(repr=False)
    weights: Floats | None = field(default=None, repr=False)  # by expert, for a fixed mix
    choices: Ints | None = field(default=None, repr=False)  # a sequence's column by row, or -1
    row_weights: Floats | None = field(default=None, repr=False)  # if rows count unequally


class FitRows(NamedTuple):
    observed: Floats
    forecasts: Floats  # 0 where asleep
    awake: Floats  # the confidence, 0 where asleep

    @property
    def errors(self) -> Floats:
        return np.where(self.awake > 0, self.forecasts - self.observed[:, None], 0.0)


class FitData:
    """The observed rows of a panel that have an expert awake."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        present = ~np.isnan(panel.forecasts)
        if panel.confidence is not None:
            present &= panel.confidence > 0
        self.index = np.flatnonzero(~np.isnan(panel.observed) & present.any(axis=1))
        if not len(self.index):
            detail = "No slot has both an observation and an awake expert."
            raise InvalidInput("nothing_to_score", detail, "observed")
        self.present = present[self.index]
        trust = 1.0 if panel.confidence is None else panel.confidence[self.index]
        self.rows = FitRows(
            panel.observed[self.index],
            np.where(self.present, panel.forecasts[self.index], 0.0),
            np.where(self.present, trust, 0.0),
        )

    @cached_property
    def losses(self) -> Floats:
        """Squared errors, 0 where asleep."""
        return self.rows.errors**2

    @cached_property
    def mean_losses(self) -> Floats:
        """Each expert's mean squared error where awake; infinite if it never is."""
        counts = self.present.sum(axis=0)
        return np.where(counts > 0, self.losses.sum(axis=0) / np.maximum(counts, 1), np.inf)

    @cached_property
    def uniform(self) -> Floats:
        return self.mixed(np.ones(self.present.shape[1]))

    @cached_property
    def awake_sets(self) -> list[Ints]:
        """The rows of each distinct set of awake experts and confidences."""
        plain = self.panel.confidence is None
        keys = np.ascontiguousarray(np.packbits(self.present, axis=1) if plain else self.rows.awake)
        words = keys.view(f"V{keys.shape[1] * keys.itemsize}").ravel()
        order = np.argsort(words, kind="stable")
        return np.split(order, np.flatnonzero(words[order][1:] != words[order][:-1]) + 1)

    @cached_property
    def condensed_sets(self) -> list[FitRows]:
        """For each awake set, at most N + 1 rows on which any mix has the same summed loss."""
        return [self._condense(rows) for rows in self.awake_sets]

    @cached_property
    def condensed(self) -> FitRows:
        """All the condensed sets together, or the rows themselves if few share a set."""
        if self.condensed_size == len(self.index):
            return self.rows
        return FitRows(*(np.concatenate(parts) for parts in zip(*self.condensed_sets, strict=True)))

    @cached_property
    def condensed_size(self) -> int:
        return sum(min(len(rows), self.present.shape[1] + 1) for rows in self.awake_sets)

    def _condense(self, rows: Ints) -> FitRows:
        observed, forecasts, awake = self.rows
        if len(rows) <= forecasts.shape[1] + 1:
            return FitRows(observed[rows], forecasts[rows], awake[rows])
        columns = np.flatnonzero(awake[rows[0]])
        tall = np.column_stack([observed[rows], forecasts[rows][:, columns]])
        factor = np.asarray(np.linalg.qr(tall, "r"))
        small = np.zeros((len(factor), forecasts.shape[1]))
        small[:, columns] = factor[:, 1:]
        return FitRows(factor[:, 0], small, awake[rows[: len(factor)]])

    def mixed(self, weights: Floats) -> Floats:
        """Each row's forecast from weights renormalised on the awake; NaN if they have none."""
        _, forecasts, awake = self.rows
        mass = np.einsum("tj,j->t", awake, weights)
        total = np.einsum("tj,tj,j->t", forecasts, awake, weights)
        return np.asarray(total / np.where(mass != 0, mass, np.nan))

    def oracle(
        self,
        forecast: Floats,
        detail: str = "",
        weights: Floats | None = None,
        choices: Ints | None = None,
        row_weights: Floats | None = None,
    ) -> Oracle:
        """Score a forecast of these rows, and lay it on the panel's."""
        counts = ~np.isnan(forecast) * (1.0 if row_weights is None else row_weights)
        loss = np.nansum(counts * (forecast - self.rows.observed) ** 2)
        return Oracle(
            float(np.sqrt(loss / counts.sum())),
            float(counts.sum() / np.count_nonzero(~np.isnan(self.panel.observed))),
            detail,
            self._spread(forecast, np.nan),
            self.panel.experts,
            weights,
            None if choices is None else self._spread(choices, -1).astype(np.int64),
            None if row_weights is None else self._spread(row_weights, 0.0),
        )

    def _spread(self, values: Floats | Ints, missing: float) -> Floats:
        whole = np.full(len(self.panel.observed), missing, dtype=np.float64)
        whole[self.index] = values
        return whole
