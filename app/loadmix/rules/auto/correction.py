"""One site's correction: a forecast of the error that the mix is about to make."""

from math import sqrt

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.domain.durations import HOUR
from loadmix.rules.auto import regressors as columns
from loadmix.rules.auto.regression import Knots, Regression
from loadmix.rules.auto.regressors import Regressors
from loadmix.rules.auto.shift import Shift
from loadmix.rules.auto.trust import Trust
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import copy, kernel

KNOT_HOURS = (0, 1, 3, 6, 9.5, 13.5, 17.5, 20.5, 23.5)
SLOW, FAST = (0.999, 60.0), (0.96, 30.0)  # the discount for a day, and the penalty
START = (0.65, 0.2)  # the trust in each before any evidence
SCALE_DISCOUNT = 0.95  # a day
OWN_SCALE = 0.15  # the part of a step's scale that comes from its own errors
PERSISTENCE = 8.0  # hours over which the last error is taken to fade, until data says otherwise
EAGER_FITS, SLOW_EVERY = 90, 3  # once settled, the slow model is refitted one time in three
LARGEST = 4.0  # typical errors: for a regressor, and for a forecast beyond the mix and the past
WILD, SETTLED_FITS = 8.0, 7  # typical errors, past which one teaches no more after the first week

MIX, ISSUED, _OPEN, _CANDIDATES = range(4)  # the memo's columns; the regressors follow


class Correction(Stateful):
    """A slow regression for each horizon and a fast one for all, each applied as far as trusted."""

    saved = (
        *("regressors", "models", "trust", "shift"),
        *("scale", "blind", "unobserved", "unfitted", "fits", "negative"),
    )

    def __init__(self, frame: Frame, fast: bool) -> None:
        self.frame, self.slots = frame, frame.slots_per_day
        knots = Knots.at(KNOT_HOURS, self.slots)
        self.regressors = Regressors(frame)
        ahead = frame.gap + frame.resolution * np.arange(1, self.slots + 1)
        guess = np.exp(-ahead / (PERSISTENCE * HOUR))
        self.models = [Regression(knots, *SLOW, guess)]
        if fast:
            self.models.append(Regression(Knots.at((0,), self.slots), *FAST, guess))
        self.trust = Trust(knots, np.array(START if fast else [sum(START)]))
        self.shift = Shift(self.slots)
        self.scale = np.zeros(2)  # discounted sums of squared errors and of rows
        self.blind = self.unobserved = 0  # slots since the last error, and the last observation
        self.unfitted = self.slots  # slots since the models were fitted
        self.fits = 0
        self.negative = False  # whether any observation has been
        self.relist(0, None)

    def relist(self, listed: int, changed: int | None) -> None:
        """Follow the shortlist as it grows, and forget the place that has changed hands."""
        if (size := columns.FIXED + 3 * listed) > self.models[0].moment.shape[1]:
            self.regressors.widen(listed)
            for model in self.models:
                model.widen(size)
        if changed is not None:
            self.regressors.forget(changed)
            for model in self.models:
                model.forget(slice(columns.FIXED + 3 * changed, columns.FIXED + 3 * changed + 3))

    @property
    def settled(self) -> bool:
        """Whether the typical error is known."""
        return bool(self.fits > SETTLED_FITS and self.scale[0])

    def lateness(self, block: Block) -> int:
        """Seconds by which the latest observation is older than the series declares."""
        late = self.unobserved * self.frame.resolution + self._unseen(block)
        return late if self.scale[1] else 0

    def stands_down(self, block: Block) -> bool:
        """Whether the latest errors are too old to be carried forward."""
        return self.blind >= self.slots or self._unseen(block) > 0

    def predict(
        self, block: Block, unitless: Bools, mix: Floats, covered: Bools, departures: Floats
    ) -> Floats:
        """The memo to learn from, which holds the correction. It is 0 on rows not `covered`."""
        # Nor is anything corrected where all say zero (solar at night).
        is_open, typical = covered & (mix != 0), self._typical()
        if np.count_nonzero(unitless):
            departures = departures * np.where(unitless, typical, 1.0)
        regressors = self.regressors.table(block, mix * is_open, departures)
        limit, size, stale = LARGEST * typical, regressors.shape[1], self.stands_down(block)
        bounded, horizon = regressors.clip(-limit, limit), np.minimum(block.horizon, self.slots - 1)
        candidates = np.empty((len(mix), len(self.models)))
        for rank, model in enumerate(self.models):
            coefficients = model.coefficients
            if stale:
                coefficients = model.fit(columns.priors(size), columns.lasting(size))
            candidates[:, rank] = model.predict(bounded, horizon, coefficients)
        correction = self.trust.combine(candidates, horizon)
        if not stale and (belief := self.shift.belief(regressors[0, columns.LAST_DAY])):
            step = regressors[:, [columns.LAST_DAY, columns.YESTERDAY]].mean(axis=1)
            correction += belief * (step - correction)
        return _memo(mix, correction, is_open, candidates, regressors, limit, self.negative)

    def learn(self, block: Block, observed: Floats, errors: Floats, memo: Floats) -> None:
        first, size = _CANDIDATES + len(self.models), self.models[0].moment.shape[1]
        if memo.shape[1] < first + size:
            memo = padded(memo, first + size - memo.shape[1])
        self.shift.learn(errors)
        wild = WILD * self._typical() if self.settled else np.inf
        issued, regressors = memo[:, ISSUED].copy(), memo[:, first:].copy()
        self.regressors.record(block, observed, errors, wild, issued, regressors)
        self.blind, self.unobserved, self.negative = _tally(
            errors, observed, self.blind, self.unobserved, self.negative
        )
        lessons = _lessons(memo, first, errors, wild, block.horizon, self.scale, self.slots)
        if len(lessons[0]):
            self._train(*lessons)
        self.unfitted += len(errors)
        if 2 * self.unfitted >= self.slots:
            self.unfitted, self.fits = 0, self.fits + 1
            resting = self.fits > EAGER_FITS and self.fits % SLOW_EVERY > 0
            priors, every = columns.priors(size), np.ones(size, np.bool_)
            for model in self.models[resting:]:
                model.coefficients = model.fit(priors, every)

    def _train(self, regressors: Floats, outcomes: Floats, horizon: Ints) -> None:
        days = len(horizon) / self.slots
        for rank, model in enumerate(self.models):
            model.learn(regressors, outcomes[-2], outcomes[rank], horizon, days)
        self.trust.learn(outcomes, horizon, days)

    def _typical(self) -> float:
        return sqrt(self.scale[0] / max(self.scale[1], 1e-12))

    def _unseen(self, block: Block) -> int:
        """Seconds of skipped rounds before the cutoff. A clock change may move it by an hour."""
        unseen = int(block.start[0]) - self.frame.gap - self.regressors.until
        return unseen if unseen >= self.frame.resolution + HOUR * (self.frame.gap > 0) else 0


@compiled
def _tally(
    errors: Floats, observed: Floats, blind: int, unobserved: int, negative: bool
) -> tuple[int, int, bool]:
    for row in range(len(errors)):
        blind = blind + 1 if np.isnan(errors[row]) else 0
        unobserved = unobserved + 1 if np.isnan(observed[row]) else 0
        negative |= observed[row] < 0
    return blind, unobserved, negative


@compiled
def _memo(
    mix: Floats,
    corrections: Floats,
    is_open: Bools,
    candidates: Floats,
    regressors: Floats,
    limit: float,
    negative: bool,
) -> Floats:
    """With each correction held within its bounds."""
    first = _CANDIDATES + candidates.shape[1]
    memo = np.empty((len(mix), first + regressors.shape[1]))
    for row in range(len(mix)):
        # The last day and the last week show how far from the mix the truth can be.
        low = high = 0.0
        for column in range(columns.OWN, columns.FIXED, 3):
            low, high = min(low, regressors[row, column]), max(high, regressors[row, column])
        correction = min(max(corrections[row], low - limit), high + limit) if is_open[row] else 0.0
        if mix[row] >= 0 and not negative:
            correction = max(correction, -mix[row])
        memo[row, MIX], memo[row, ISSUED], memo[row, _OPEN] = mix[row], correction, is_open[row]
        copy(candidates[row], memo[row, _CANDIDATES:])
        copy(regressors[row], memo[row, first:])
    return memo


@compiled
def _lessons(
    memo: Floats, first: int, errors: Floats, wild: float, horizon: Ints, scale: Floats, slots: int
) -> tuple[Floats, Floats, Ints]:
    """Of the rows that teach: the regressors; the candidates, errors and residuals; the horizons.

    They come in typical errors, these included, so that a wild day counts for little more than one.
    """
    rows, count, squares = np.empty(len(errors), np.int64), 0, 0.0
    for row, error in enumerate(errors):
        if memo[row, _OPEN] > 0 and not np.isnan(error):
            rows[count], count, squares = row, count + 1, squares + min(abs(error), wild) ** 2
    unit = _unit(scale, squares, count, slots) if count else 0.0
    count *= unit != 0
    regressors = np.empty((count, memo.shape[1] - first))
    outcomes, horizons = np.empty((first - _CANDIDATES + 2, count)), np.empty(count, np.int64)
    for rank in range(count):
        row = rows[rank]
        own, error = memo[row, first:], min(max(errors[row], -wild), wild)
        for j in range(len(own)):
            regressors[rank, j] = min(max(own[j] / unit, -LARGEST), LARGEST)
        for j in range(first - _CANDIDATES):
            outcomes[j, rank] = memo[row, _CANDIDATES + j] / unit
        outcomes[-2, rank], outcomes[-1, rank] = error / unit, (error - memo[row, ISSUED]) / unit
        horizons[rank] = min(horizon[row], slots - 1)
    return regressors, outcomes, horizons


@kernel
def _unit(scale: Floats, squares: float, count: int, slots: int) -> float:
    own, kept = squares / count, SCALE_DISCOUNT ** (count / slots)
    past = scale[0] / scale[1] if scale[1] else own
    scale[0], scale[1] = kept * scale[0] + squares, kept * scale[1] + count
    return sqrt(OWN_SCALE * own + (1 - OWN_SCALE) * past)
