"""One site's correction: a forecast of the error that the mix is about to make."""

from copy import copy
from math import sqrt
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.domain.durations import DAY, HOUR
from loadmix.rules.auto.features import FEATURES, RoundFacts
from loadmix.rules.auto.freshness import Freshness
from loadmix.rules.auto.level_step import LevelStep
from loadmix.rules.auto.memory import HOLIDAY, Memory
from loadmix.rules.auto.model import FAST, SLOW, ErrorModel
from loadmix.rules.auto.trust import Trust
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.holidays import is_holiday, weekday
from loadmix.rules.core.state import Stateful

START = (0.65, 0.2)  # the shares of the slow model and of the fast one, before any evidence
SCALE_DISCOUNT = 0.95  # for each observed day
NEWEST_SHARE = 0.15  # of the unit of a step's rows, which comes from their own errors
FEATURE_CAP = 4.0  # typical errors; the correction stays as close to the mix and the earlier days
ERROR_CAP = 8.0  # typical errors, beyond which an error teaches no more
SETTLED_FITS = 7  # before the typical error is known well enough to cap any error
EAGER_FITS, SLOW_EVERY = 90, 3  # after so many fits, the slow model is fitted one time in three
EARLIER_DAYS = 2  # the first sources: the observations a day and a week earlier
FADING_DAYS = 5.0  # over which the correction fades while no error is known
PAUSE = 7 * DAY  # without an error, after which the recent past is forgotten


class Issued(NamedTuple):
    """What a round's correction was made from. It is the rule's memo until it is learned."""

    mix: Floats
    correction: Floats
    corrected: Bools
    candidates: Floats  # [rows, models]
    table: Floats  # [rows, features]

    def memo(self) -> Floats:
        return np.column_stack(self)

    @staticmethod
    def of(memo: Floats, models: int) -> "Issued":
        mix, correction, corrected = memo.T[:3]
        candidates, table = memo[:, 3 : 3 + models], memo[:, 3 + models :]
        return Issued(mix, correction, corrected > 0, candidates, table)


class Correction(Stateful):
    """A slow model by horizon and a fast one for all, each applied as far as it is trusted."""

    saved = (
        *("memory", "models", "trust", "level_step", "error_sums", "negative", "freshness"),
        *("observed_until", "fitted_until", "fits"),
    )

    def __init__(self, frame: Frame, fast: bool) -> None:
        self.frame, self.slots = frame, frame.slots_per_day
        tunings = (SLOW, FAST) if fast else (SLOW,)
        self.models = [ErrorModel(frame, tuning, EARLIER_DAYS) for tuning in tunings]
        self.trust = Trust(self.slots, START if fast else (sum(START),))
        self.memory, self.level_step = Memory(frame, EARLIER_DAYS), LevelStep(self.slots)
        self.error_sums = np.zeros(2)  # discounted sums of the squared errors and of their count
        self.negative = False  # whether any observation has been
        self.freshness = Freshness(frame._replace(sites=1), FADING_DAYS)
        # The ends of the last slot with an observation, and of the last one before the last fit.
        self.observed_until = self.fitted_until = 0
        self.fits = 0

    def consistent(self) -> bool:
        columns = FEATURES.width(self.sources)
        return all(model.regression.columns == columns for model in self.models)

    @property
    def sources(self) -> int:
        return self.memory.deviations.shape[1]

    @property
    def typical_error(self) -> float:
        return sqrt(self.error_sums[0] / max(self.error_sums[1], 1e-12))

    @property
    def settled(self) -> bool:
        """Whether the typical error is known."""
        return bool(self.fits > SETTLED_FITS and self.error_sums[0])

    def follow_sources(self, listed: int, replaced: list[int]) -> None:
        """Make room for new experts and covariates, and forget those that have lost their place."""
        if EARLIER_DAYS + listed > self.sources:
            self.memory.widen(EARLIER_DAYS + listed)
            for model in self.models:
                model.widen(EARLIER_DAYS + listed)
        for place in replaced:
            self.memory.deviations[:, EARLIER_DAYS + place] = 0
            for model in self.models:
                model.forget(EARLIER_DAYS + place)

    def lateness(self, block: Block) -> int:
        """Seconds by which the latest observation is older than the series declares."""
        if not self.error_sums[1]:
            return 0
        return self.memory.until - self.observed_until + self._skipped(block)

    def has_recent_errors(self, block: Block) -> bool:
        return self.memory.until - self.freshness.until < DAY and not self._skipped(block)

    def predict(
        self, block: Block, mix: Floats, corrected: Bools, deviations: Floats, unitless: Bools
    ) -> Issued:
        """The deviations that are `unitless` are multiplied by the typical error."""
        deviations = deviations * np.where(unitless, self.typical_error, 1.0)
        facts = self._facts(block, mix * corrected, deviations)
        table = FEATURES.table(facts, len(mix), self.sources)
        recent, cap = self.has_recent_errors(block), FEATURE_CAP * self.typical_error
        models = self.models if recent else map(self._without_recent_errors, self.models)
        capped, horizon = table.clip(-cap, cap), np.minimum(block.horizon, self.slots - 1)
        candidates = np.array([model.expected_errors(capped, horizon) for model in models]).T
        correction = self.trust.combine(candidates, horizon) * self.freshness.for_round(block)
        if recent:
            correction = self._following_a_step(correction, facts)
        correction = np.where(
            corrected & (correction != 0), self._bounded(correction, facts, cap), 0.0
        )
        return Issued(mix, correction, corrected, candidates, table)

    def learn(self, block: Block, observed: Floats, errors: Floats, memo: Floats) -> None:
        """`errors` are those of the mix, NaN where there is nothing to learn."""
        issued = Issued.of(memo, len(self.models))
        if new_columns := FEATURES.width(self.sources) - issued.table.shape[1]:
            issued = issued._replace(table=padded(issued.table, new_columns))
        last_error = self.freshness.until
        self._forget_if_paused(block, errors)
        error_cap = ERROR_CAP * self.typical_error if self.settled else np.inf
        self._remember(block, observed, errors, issued, error_cap)
        if len(rows := (issued.corrected & (errors == errors)).nonzero()[0]):
            days = (self.freshness.until - last_error) / DAY
            self._train(block, issued, errors.clip(-error_cap, error_cap), rows, days)
        if self.memory.until - self.fitted_until >= DAY // 2:
            self.fitted_until, self.fits = self.memory.until, self.fits + 1
            slow_rests = self.fits > EAGER_FITS and self.fits % SLOW_EVERY > 0
            for model in self.models[1:] if slow_rests else self.models:
                model.fit(self.sources)

    def _following_a_step(self, correction: Floats, facts: RoundFacts) -> Floats:
        """After a step in the level, the last day's error is carried over in full."""
        last_day = self.memory.mean_error(hours=24)
        if not (belief := self.level_step.belief(last_day)):
            return correction
        step = (last_day + self.memory.last_error.at(facts.kind, facts.phase)) / 2
        return belief * step + (1 - belief) * correction

    def _bounded(self, correction: Floats, facts: RoundFacts, cap: float) -> Floats:
        """The earlier days show how far from the mix the truth can lie."""
        earlier = facts.deviations[:, :EARLIER_DAYS]
        low, high = earlier.min(axis=1, initial=0) - cap, earlier.max(axis=1, initial=0) + cap
        if not self.negative:
            low = np.where(facts.mix >= 0, np.maximum(low, -facts.mix), low)
        return correction.clip(low, high)

    def _forget_if_paused(self, block: Block, errors: Floats) -> None:
        starts = block.start[errors == errors]
        if len(starts) and (silence := self.freshness.silence(int(starts[0]))) > PAUSE:
            self.memory, self.level_step = Memory(self.frame, self.sources), LevelStep(self.slots)
            # The old typical error is kept as a first guess, with next to no weight.
            self.error_sums = self.error_sums * max(SCALE_DISCOUNT ** (silence / DAY), 1e-3)

    def _facts(self, block: Block, mix: Floats, deviations: Floats) -> RoundFacts:
        kind, memory = self._kind_of_day(block), self.memory
        earlier = [days.at(kind, block.phase) - mix for days in (memory.day_ago, memory.week_ago)]
        deviations = np.column_stack([*earlier, deviations])
        deviations[np.isnan(deviations) | (mix == 0)[:, None]] = 0.0
        return RoundFacts(memory, mix, block.phase, weekday(block.local), kind, deviations)

    def _kind_of_day(self, block: Block) -> Ints:
        holiday = is_holiday(self.frame.country, block.local // DAY)
        return np.where(holiday, HOLIDAY, weekday(block.local))

    def _without_recent_errors(self, model: ErrorModel) -> ErrorModel:
        twin = copy(model)
        twin.fit(self.sources, recent_errors=False)
        return twin

    def _remember(
        self, block: Block, observed: Floats, errors: Floats, issued: Issued, error_cap: float
    ) -> None:
        kind, deviations = self._kind_of_day(block), issued.table[:, FEATURES.columns("deviation")]
        self.memory.record_observations(block, kind, observed)
        self.memory.record_errors(block, kind, errors, error_cap)
        self.memory.move_on(block, errors, issued.correction, deviations)
        self.level_step.learn(errors)
        self.negative = self.negative or bool(np.count_nonzero(observed < 0))
        self.freshness.learn(block, errors)
        if len(starts := block.start[observed == observed]):
            self.observed_until = int(starts[-1]) + self.frame.resolution

    def _train(self, block: Block, issued: Issued, errors: Floats, rows: Ints, days: float) -> None:
        if not (unit := self._unit(errors[rows])):
            return
        errors, horizon = errors[rows] / unit, np.minimum(block.horizon[rows], self.slots - 1)
        table = (issued.table[rows] / unit).clip(-FEATURE_CAP, FEATURE_CAP)
        candidates = issued.candidates[rows] / unit
        residuals = errors - issued.correction[rows] / unit
        for model, expected in zip(self.models, candidates.T, strict=True):
            model.learn(table, horizon, errors, expected, days)
        self.trust.learn(candidates, horizon, errors, residuals, days)

    def _unit(self, errors: Floats) -> float:
        """The typical error, with a share of these errors, so that a wild day counts for less."""
        squares, count = float(errors @ errors), len(errors)
        past = self.typical_error**2 if self.error_sums[1] else squares / count
        kept = SCALE_DISCOUNT ** (count / self.slots)
        self.error_sums = kept * self.error_sums + (squares, count)
        return sqrt(NEWEST_SHARE * squares / count + (1 - NEWEST_SHARE) * past)

    def _skipped(self, block: Block) -> int:
        """Seconds of rounds that never came, before the cutoff. A clock change may add an hour."""
        skipped = int(block.start[0]) - self.frame.gap - self.memory.until
        return skipped if skipped >= self.frame.resolution + HOUR * (self.frame.gap > 0) else 0
