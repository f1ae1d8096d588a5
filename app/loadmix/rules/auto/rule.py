"""The default rule: convex weights shared by the sites, and a correction for each."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from loadmix.arrays import Bools, Floats
from loadmix.domain.durations import HOUR
from loadmix.domain.experts import is_builtin
from loadmix.domain.warning import Note, warn
from loadmix.rules.auto.blend import Blend
from loadmix.rules.auto.correction import EARLIER_DAYS, Correction, Issued
from loadmix.rules.auto.sources import Sources
from loadmix.rules.base import Block, Frame, Options, Prediction, Rule, anyone, weighted_sum

UNITS_APART = 100.0  # times between two experts, which no disagreement explains


class AutoOptions(Options):
    guard: bool = Field(True, description="Set plainly broken forecasts and observations aside.")
    hourly: bool = Field(True, description="Let the weights vary with the time of day.")
    forget: bool = Field(True, description="Add a memory of a month to the one of years.")
    correct: bool = Field(True, description="Add a forecast of the mix's own error.")
    deviations: bool = Field(True, description="Let the correction see how each expert deviates.")


class Auto(Rule):
    """The default: a mix that needs no tuning, corrected from its own latest errors."""

    options_model = AutoOptions
    state_version = 2
    saved = ("blend", "sources", "corrections")

    def __init__(self, options: AutoOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        self.blend = Blend(frame, options.hourly, options.forget)
        self.sources = Sources(frame)
        sites = frame.sites if options.correct else 0
        self.corrections = [Correction(frame, options.forget) for _ in range(sites)]
        self.builtin = np.empty(0, np.bool_)

    def consistent(self) -> bool:
        return all(site.sources == EARLIER_DAYS + len(self.sources) for site in self.corrections)

    def add_experts(self, names: Sequence[str]) -> None:
        self.blend.add_experts(len(names))
        self.builtin = np.append(self.builtin, np.array(list(map(is_builtin, names)), np.bool_))
        if self.options.deviations and self.corrections:
            self.sources.add_experts(len(names))

    def predict(self, block: Block) -> Prediction:
        weighed, correctable = self._without_builtins(block)
        weights = self.blend.weights(weighed)
        mix = weighted_sum(weights, block.forecasts)
        if not self.corrections:
            return Prediction(weights, np.zeros(len(mix)), mix[:, None])
        corrected = correctable & (mix != 0)  # solar stays at zero by night
        deviations, unitless = self.sources.deviations(block, mix), self.sources.is_covariate
        memos = [
            site.predict(part, mix[rows], corrected[rows], deviations[rows], unitless).memo()
            for site, (rows, part) in zip(self.corrections, self._by_site(block), strict=True)
        ]
        memo = np.hstack(memos).reshape(len(mix), -1)
        correction = Issued.of(memo, len(self.corrections[0].models)).correction.copy()
        notes = self._lateness_notes(block) + self.sources.covariates.notes(block)
        return Prediction(weights, correction, memo, notes)

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        weighed, correctable = self._without_builtins(block)
        mix = memo[:, 0]
        errors = np.where(anyone(block.awake), observed - mix, np.nan)
        self.blend.learn(weighed, observed, errors)
        if not self.corrections:
            return
        errors[~correctable] = np.nan
        if not all(site.settled for site in self.corrections):
            errors[_in_two_units(weighed)] = np.nan
        for site, (rows, part) in zip(self.corrections, self._by_site(block), strict=True):
            site.learn(part, observed[rows], errors[rows], memo[rows])
        self._review_sources(block, np.count_nonzero(errors == errors) / self.blend.rows_per_day)

    def _without_builtins(self, block: Block) -> tuple[Block, Bools]:
        """The block as the weights see it, and the rows that may be corrected.

        The correction draws on the past better than a built-in expert does. So a built-in expert
        has weight only where all others sleep, and there the others' errors are no guide.
        """
        if np.count_nonzero(self.builtin) in (0, len(self.builtin)) or not self.corrections:
            return block, anyone(block.awake)
        others = anyone(block.awake[:, ~self.builtin])
        return block._replace(awake=block.awake * ~(others[:, None] & self.builtin)), others

    def _by_site(self, block: Block) -> list[tuple[slice, Block]]:
        return block.by_site(self.frame.sites)

    def _review_sources(self, block: Block, days: float) -> None:
        replaced = self.sources.learn_covariates(block) if block.covariates else []
        if days and self.sources.experts_waiting:
            replaced += self.sources.review_experts(self.blend.weights(block), days)
        for site in self.corrections:
            site.follow_sources(len(self.sources), replaced)

    def _lateness_notes(self, block: Block) -> tuple[Note, ...]:
        stalest = max(self.corrections, key=lambda site: site.lateness(block))
        if not (late := stalest.lateness(block)):
            return ()
        reason = "estimated" if stalest.has_recent_errors(block) else "left_out"
        return (warn("correction_degraded", hours=late / HOUR, reason=reason),)


def _in_two_units(block: Block) -> Bools:
    """Rows whose mix means nothing. On a new series no guard can yet say which expert is right."""
    sizes = np.abs(block.forecasts)
    least = np.min(sizes, axis=1, where=sizes * block.awake > 0, initial=np.inf)
    return np.asarray((sizes * (block.awake > 0)).max(axis=1, initial=0) > UNITS_APART * least)
