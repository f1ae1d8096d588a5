"""The default rule: convex weights shared by the sites, and a correction for each."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from loadmix.arrays import Floats
from loadmix.domain.warning import Note
from loadmix.rules.auto.blend import Blend
from loadmix.rules.auto.correction import ISSUED, MIX, Correction
from loadmix.rules.auto.seats import Seats
from loadmix.rules.base import Block, Frame, Options, Prediction, Rule


class AutoOptions(Options):
    guard: bool = Field(True, description="Set plainly broken forecasts and observations aside.")
    hourly: bool = Field(True, description="Let the weights vary with the time of day.")
    forget: bool = Field(True, description="Add a memory of a month to the one of years.")
    correct: bool = Field(True, description="Add a forecast of the mix's own error.")
    deviations: bool = Field(True, description="Let the correction see how each expert deviates.")


class Auto(Rule):
    """The default: a mix that needs no tuning, corrected from its own latest errors."""

    options_model = AutoOptions
    saved = ("blend", "seats", "corrections")

    def __init__(self, options: AutoOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        self.blend = Blend(frame, options.hourly, options.forget)
        self.seats = Seats()
        sites = frame.sites if options.correct else 0
        self.corrections = [Correction(frame, options.forget) for _ in range(sites)]

    def add_experts(self, names: Sequence[str]) -> None:
        self.blend.add_experts(len(names))
        if self.options.deviations and self.corrections:
            self.seats.add_experts(len(names))

    def predict(self, block: Block) -> Prediction:
        weights = self.blend.weights(block)
        mix = (weights * block.forecasts).sum(axis=1)
        if not self.corrections:
            return Prediction(weights, np.zeros(len(mix)), mix[:, None])
        seated = self.seats.holders
        deviations = (block.forecasts[:, seated] - mix[:, None]) * block.awake[:, seated]
        memos = [
            site.predict(own, mix[rows], deviations[rows]) for site, own, rows in self._sites(block)
        ]
        memo = np.hstack(memos).reshape(len(mix), -1)
        return Prediction(weights, memo[:, ISSUED].copy(), memo, self._notes(block))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        errors = np.where(block.awake.any(axis=1), observed - memo[:, MIX], np.nan)
        self.blend.learn(block, observed, errors)
        for site, own, rows in self._sites(block):
            site.learn(own, observed[rows].copy(), errors[rows].copy(), memo[rows])
        if self.seats.contested and (known := np.count_nonzero(errors == errors)):
            self._reseat(block, known / self.blend.rows_per_day)

    def _sites(self, block: Block) -> list[tuple[Correction, Block, slice]]:
        width = len(self.corrections)
        each = [slice(site, None, width) for site in range(width)]
        return [
            (site, block if width == 1 else block.rows(rows), rows)
            for site, rows in zip(self.corrections, each, strict=True)
        ]

    def _reseat(self, block: Block, days: float) -> None:
        before = len(self.seats.holders)
        changed = self.seats.review(self.blend.weights(block), days)
        for site in self.corrections:
            if changed is not None:
                site.forget(changed)
            elif len(self.seats.holders) > before:
                site.widen(len(self.seats.holders))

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
            f"The latest usable observation is {late / 3600:.4g} h older than the series declares, "
            f"so the correction {effect}. Send observations sooner, or set observation_delay."
        )
        return (Note("correction_degraded", detail),)
