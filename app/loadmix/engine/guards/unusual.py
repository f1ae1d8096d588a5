"""Warns of a forecast that is unusual, though nothing in it is plainly broken."""

from collections.abc import Iterator

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.durations import DAY
from loadmix.domain.warning import Note, warn
from loadmix.engine.guards.checks import MATERIAL
from loadmix.engine.guards.track import LEAST_DAYS, Track, median
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful

ROUNDS = 14  # days over which the usual is a median
UNUSUAL = 3.0  # times the usual worst of a round
NOTICEABLE = MATERIAL / 2  # of the round's peak, for a correction or a move between versions
ALWAYS_APART = 1.0  # of the peak: the spread that is too wide while none is usual yet
COVERAGE_DAYS = 10.0  # the memory of the intervals' hits and misses
SHORTFALL = 0.25  # in coverage; misses come a day at a time, so less is often chance


class Watch(Stateful):
    """Compares each site's largest correction and spread with those of its last rounds."""

    saved = ("rounds", "coverage", "covered_until")

    def __init__(self, setup: Setup) -> None:
        self.setup, self.slots = setup, setup.frame.slots_per_day
        self.rounds = Track(ROUNDS, 2 * setup.width)  # by day: the largest corrections and spreads
        self.coverage = np.zeros((2, setup.width))  # discounted days of hits, and of observations
        self.covered_until = 0

    def notes(
        self, block: Block, values: Floats, correction: Floats | None, keep: bool
    ) -> tuple[Note, ...]:
        """Only with `keep`, for the round as it is issued, does the state change."""
        forecasts, day = np.where(block.awake > 0, block.forecasts, np.nan), block.local[0] // DAY
        spread = np.fmax.reduce(forecasts, 1, initial=np.nan) - np.fmin.reduce(
            forecasts, 1, initial=np.nan
        )
        table = np.abs(
            [np.zeros(len(values)) if correction is None else correction, spread, values]
        )
        table[:, np.isnan(spread)] = np.nan
        corrections, spreads, peaks = np.fmax.reduce(table.reshape(3, -1, self.setup.width), axis=1)
        notes = (*self._size_notes(day, corrections, spreads, peaks), *self._coverage_notes(block))
        if keep:
            sizes, today = np.concatenate([corrections, spreads]), np.array([day])
            self.rounds.write(today, np.fmax(sizes, self.rounds.read(today)))
        return notes

    def learn(self, block: Block, observed: Floats, quantiles: Floats) -> None:
        if quantiles.shape[1] > 1:
            low, high, until = quantiles[:, 0], quantiles[:, -1], int(block.start[-1])
            counts = np.array([(low <= observed) & (observed <= high), ~np.isnan(observed - low)])
            days = counts.reshape(2, -1, self.setup.width).sum(axis=1) / self.slots
            self.coverage, self.covered_until = self._coverage_at(until) + days, until

    def _coverage_at(self, instant: int) -> Floats:
        age = max(instant - self.covered_until, 0) / DAY
        return np.asarray(self.coverage * np.exp(-age / COVERAGE_DAYS))

    def _size_notes(
        self, day: int, corrections: Floats, spreads: Floats, peaks: Floats
    ) -> Iterator[Note]:
        for site in np.flatnonzero(corrections > NOTICEABLE * peaks).tolist():
            size, usual = corrections[site], self._usual(day)[0, site]
            if size > UNUSUAL * usual:
                yield warn("correction_large", sites=self._named(site), size=size, usual=usual)
        for site in np.flatnonzero(spreads > MATERIAL * peaks).tolist():
            size, usual = spreads[site], self._usual(day)[1, site]
            if size > (ALWAYS_APART * peaks[site] if np.isnan(usual) else UNUSUAL * usual):
                yield warn("experts_apart", sites=self._named(site), size=size, usual=usual)

    def _coverage_notes(self, block: Block) -> Iterator[Note]:
        hits, days = self._coverage_at(int(block.start[0]) - self.setup.frame.gap).tolist()
        for site, (hit, observed) in enumerate(zip(hits, days, strict=True)):
            if observed > COVERAGE_DAYS / 2:
                level, share = self.setup.quantiles[-1] - self.setup.quantiles[0], hit / observed
                if share < level - SHORTFALL:
                    yield warn(
                        "intervals_failing", sites=self._named(site), level=level, share=share
                    )

    def _usual(self, day: int) -> Floats:
        """[correction or spread, sites]."""
        return median(self.rounds.read(np.arange(day - ROUNDS, day)), LEAST_DAYS).reshape(2, -1)

    def _named(self, site: int) -> list[str]:
        return list(self.setup.sites[site : site + 1])


def move_notes(before: Floats, after: Floats, sites: int = 1) -> tuple[Note, ...]:
    """A warning if a round's new version is far from its last one. Rows are slots by sites."""
    moves = np.nan_to_num(np.abs(after - before)).reshape(-1, sites).max(axis=0)
    peaks = np.nan_to_num(np.abs(before)).reshape(-1, sites).max(axis=0)
    large = moves > NOTICEABLE * peaks
    return (warn("forecast_moved", size=moves[large].max()),) if large.any() else ()
