"""Warns of a forecast that is unusual, though nothing in it is plainly broken."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.compiler import compiled
from loadmix.domain.warning import Note
from loadmix.engine.guards.feeds import DAYS, LEAST_DAYS, medians
from loadmix.engine.guards.verdicts import MATERIAL
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import push

UNUSUAL = 3.0  # times the usual worst of a round
NOTICEABLE = MATERIAL / 2  # of the round's peak, for a correction or a move between versions
ALWAYS_APART = 1.0  # of the peak: the spread that is too wide while none is usual yet
COVERAGE_DAYS = 10.0  # the memory of the intervals' hits and misses
SHORTFALL = 0.25  # in coverage; misses come a day at a time, so less is often chance

_CORRECTION, _SPREAD, _PEAK = range(3)


class Watch(Stateful):
    """Compares each site's largest correction and spread with those of its last rounds."""

    saved = ("rounds", "coverage")

    def __init__(self, setup: Setup) -> None:
        self.setup, self.slots = setup, setup.frame.slots_per_day
        self.rounds = np.full((setup.width, _PEAK, DAYS), np.nan, np.float32)
        self.coverage = np.zeros((setup.width, 2))  # discounted days of hits, and of observations

    def notes(
        self, block: Block, values: Floats, correction: Floats | None, keep: bool
    ) -> tuple[Note, ...]:
        """Only with `keep`, for the round as it is issued, does the state change."""
        correction = np.zeros(len(values)) if correction is None else correction
        sizes = _sizes(block.forecasts, block.awake, values, correction, self.setup.width)
        notes = []
        for site, worst in enumerate(sizes):
            notes += self._site_notes(site, worst.tolist())
            if keep and worst[_PEAK] > 0:
                push(self.rounds[site, _CORRECTION], worst[_CORRECTION])
                push(self.rounds[site, _SPREAD], worst[_SPREAD])
        return tuple(notes)

    def learn(self, observed: Floats, quantiles: Floats) -> None:
        if quantiles.shape[1] > 1:
            _cover(self.coverage, observed, quantiles, self.slots)

    def _site_notes(self, site: int, worst: list[float]) -> list[Note]:
        correction, spread, peak = worst
        usual_correction, usual_spread = medians(self.rounds[site], LEAST_DAYS).tolist()
        at = f" at {self.setup.sites[site]}" if self.setup.sites else ""
        notes = []
        if correction > NOTICEABLE * peak and correction > UNUSUAL * usual_correction:
            detail = (
                f"The correction{at} reaches {correction:.4g}, where {usual_correction:.4g} is "
                "usual. Check the latest observations."
            )
            notes.append(Note("correction_large", detail))
        widest = UNUSUAL * usual_spread if usual_spread == usual_spread else ALWAYS_APART * peak
        if spread > max(widest, MATERIAL * peak):
            usual = f", where {usual_spread:.4g} is usual" if usual_spread > 0 else ""
            detail = (
                f"The experts{at} differ by up to {spread:.4g}{usual}. "
                "Check their units and inputs, and deactivate any that is wrong."
            )
            notes.append(Note("experts_apart", detail))
        hits, days = self.coverage[site].tolist()
        if days > COVERAGE_DAYS / 2:
            nominal = self.setup.quantiles[-1] - self.setup.quantiles[0]
            if hits / days < nominal - SHORTFALL:
                detail = (
                    f"The {nominal:.0%} interval{at} has lately held {hits / days:.0%} of the "
                    "observations. Allow a wider margin until it has caught up."
                )
                notes.append(Note("intervals_failing", detail))
        return notes


def move_notes(before: Floats, after: Floats, sites: int = 1) -> tuple[Note, ...]:
    """A warning if a round's new version is far from its last one. Rows are slots by sites."""
    moves = np.nan_to_num(np.abs(after - before)).reshape(-1, sites).max(axis=0)
    peaks = np.nan_to_num(np.abs(before)).reshape(-1, sites).max(axis=0)
    if not (large := moves > NOTICEABLE * peaks).any():
        return ()
    detail = (
        f"This version differs from the last by up to {moves[large].max():.4g}. "
        "Check what changed, and tell whoever used the last one."
    )
    return (Note("forecast_moved", detail),)


@compiled
def _sizes(
    forecasts: Floats, awake: Floats, values: Floats, correction: Floats, sites: int
) -> Floats:
    """For each site, the largest correction, range of the experts, and value."""
    sizes = np.zeros((sites, _PEAK + 1))
    for row in range(len(values)):
        low, high, own = np.inf, -np.inf, sizes[row % sites]
        for j in range(awake.shape[1]):
            if awake[row, j] > 0:
                low, high = min(low, forecasts[row, j]), max(high, forecasts[row, j])
        if low <= high:
            own[_CORRECTION] = max(own[_CORRECTION], abs(correction[row]))
            own[_SPREAD] = max(own[_SPREAD], high - low)
            own[_PEAK] = max(own[_PEAK], abs(values[row]))
    return sizes


@compiled
def _cover(coverage: Floats, observed: Floats, quantiles: Floats, slots: int) -> None:
    kept = np.exp(-1 / (COVERAGE_DAYS * slots))
    for row, value in enumerate(observed):
        low, high, own = quantiles[row, 0], quantiles[row, -1], coverage[row % len(coverage)]
        if not np.isnan(value - low):
            own[0] = kept * own[0] + (low <= value <= high) / slots
            own[1] = kept * own[1] + 1 / slots
