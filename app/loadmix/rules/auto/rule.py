"""The default rule: convex weights shared by the sites, and a correction for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.domain.durations import HOUR
from loadmix.domain.experts import is_builtin
from loadmix.domain.warning import Note
from loadmix.rules.auto.blend import Blend
from loadmix.rules.auto.correction import ISSUED, MIX, Correction
from loadmix.rules.auto.covariates import Covariates
from loadmix.rules.auto.shortlist import Shortlist
from loadmix.rules.base import Block, Frame, Options, Prediction, Rule
from loadmix.rules.core.vectors import combine, largest_size

UNITS_APART = 100.0  # times between two experts, which no disagreement explains
_NONE = np.empty((0, 0))


class AutoOptions(Options):
    guard: bool = Field(True, description="Set plainly broken forecasts and observations aside.")
    hourly: bool = Field(True, description="Let the weights vary with the time of day.")
    forget: bool = Field(True, description="Add a memory of a month to the one of years.")
    correct: bool = Field(True, description="Add a forecast of the mix's own error.")
    deviations: bool = Field(True, description="Let the correction see how each expert deviates.")


class Auto(Rule):
    """The default: a mix that needs no tuning, corrected from its own latest errors."""

    options_model = AutoOptions
    saved = ("blend", "shortlist", "covariates", "corrections")

    def __init__(self, options: AutoOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        self.blend = Blend(frame, options.hourly, options.forget)
        self.shortlist = Shortlist()
        self.covariates = Covariates(frame.sites, frame.slots_per_day)
        sites = frame.sites if options.correct else 0
        self.corrections = [Correction(frame, options.forget) for _ in range(sites)]
        self.builtin = np.empty(0, np.bool_)

    def add_experts(self, names: Sequence[str]) -> None:
        self.blend.add_experts(len(names))
        builtin = np.array([is_builtin(name) for name in names], np.bool_)
        self.builtin = np.append(self.builtin, builtin)
        if self.options.deviations and self.corrections:
            self.shortlist.add_experts(len(names))

    def predict(self, block: Block) -> Prediction:
        weighed, covered = self._weighed(block)
        weights = self.blend.weights(weighed)
        if combine(weights, block.forecasts, block.awake, mix := np.empty(len(weights))):
            mix[~_anyone(block.awake)] = 0.0
        if not self.corrections:
            return Prediction(weights, np.zeros(len(mix)), mix[:, None])
        listed = self.shortlist.columns
        covariates = self.covariates.standardised(block) if len(self.covariates.keys) else _NONE
        departures = _departures(block.forecasts, block.awake, mix, covariates, listed)
        memos = [
            site.predict(own, listed < 0, *_of_site(rows, mix, covered, departures))
            for site, own, rows in self._sites(block)
        ]
        memo = memos[0] if len(memos) == 1 else np.hstack(memos).reshape(len(mix), -1)
        notes = self._notes(block) + self.covariates.notes(block)
        return Prediction(weights, memo[:, ISSUED].copy(), memo, notes)

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        weighed, covered = self._weighed(block)
        heard = covered if weighed is block else _anyone(block.awake)
        errors = np.where(heard, observed - memo[:, MIX], np.nan)
        self.blend.learn(weighed, observed, errors)
        errors[~covered] = np.nan
        if any(not site.settled for site in self.corrections):
            errors[_in_two_units(weighed)] = np.nan
        for site, own, rows in self._sites(block):
            site.learn(own, *_of_site(rows, observed, errors, memo))
        if block.covariates and self.corrections:
            self.covariates.learn(block)
            self.shortlist.add_covariates(len(self.covariates.keys))
        changed = None
        if self.shortlist.contested and (known := np.count_nonzero(errors == errors)):
            days = known / self.blend.rows_per_day
            changed = self.shortlist.review(self.blend.weights(block), days)
        for site in self.corrections:
            site.relist(len(self.shortlist.columns), changed)

    def _weighed(self, block: Block) -> tuple[Block, Bools]:
        """The block as the weights see it, and the rows that the correction covers.

        The correction draws on the past better than a built-in expert does. So those have weight
        only where all others sleep, and there the others' errors are no guide.
        """
        if np.count_nonzero(self.builtin) in (0, len(self.builtin)) or not self.corrections:
            return block, _anyone(block.awake)
        covered = _anyone(block.awake * ~self.builtin)
        return block._replace(awake=block.awake * ~(covered[:, None] & self.builtin)), covered

    def _sites(self, block: Block) -> list[tuple[Correction, Block, slice]]:
        if (width := len(self.corrections)) == 1:
            return [(self.corrections[0], block, slice(None))]
        each = [slice(site, None, width) for site in range(width)]
        return [
            (site, block.rows(own), own) for site, own in zip(self.corrections, each, strict=True)
        ]

    def _notes(self, block: Block) -> tuple[Note, ...]:
        stalest = max(self.corrections, key=lambda site: site.lateness(block))
        if not (late := stalest.lateness(block)):
            return ()
        effect = (
            "leaves out the latest errors"
            if stalest.stands_down(block)
            else "estimates the missing errors"
        )
        detail = (
            f"The latest usable observation is {late / HOUR:.4g} h older than the series declares, "
            f"so the correction {effect}. Send observations sooner, or set observation_delay."
        )
        return (Note("correction_degraded", detail),)


def _of_site(rows: slice, *arrays: Any) -> list[Any]:
    """Contiguous, as compiled code would be compiled again for any other."""
    return [np.ascontiguousarray(each[rows]) for each in arrays]


@compiled
def _anyone(awake: Floats) -> Bools:
    found = np.zeros(len(awake), np.bool_)
    for row in range(len(awake)):
        found[row] = largest_size(awake[row]) > 0
    return found


@compiled
def _departures(
    forecasts: Floats, awake: Floats, mix: Floats, covariates: Floats, listed: Ints
) -> Floats:
    """Of the listed experts from the mix, beside the listed covariates."""
    table = np.empty((len(mix), len(listed)))
    for row in range(len(mix)):
        for place, j in enumerate(listed):
            table[row, place] = (
                (forecasts[row, j] - mix[row]) * awake[row, j]
                if j >= 0
                else covariates[row, -1 - j]
            )
    return table


def _in_two_units(block: Block) -> Bools:
    """Rows whose mix means nothing. On a new series no guard can yet say which expert is right."""
    sizes = np.abs(block.forecasts)
    least = np.min(sizes, axis=1, where=sizes * block.awake > 0, initial=np.inf)
    return np.asarray((sizes * (block.awake > 0)).max(axis=1, initial=0) > UNITS_APART * least)
