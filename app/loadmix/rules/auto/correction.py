"""One site's correction: a forecast of the error that the mix is about to make."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.rules.auto import regressors as columns
from loadmix.rules.auto.regression import Knots, Regression
from loadmix.rules.auto.regressors import Regressors
from loadmix.rules.auto.shift import Shift
from loadmix.rules.auto.trust import Trust
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

KNOT_HOURS = (0, 1, 3, 6, 9.5, 13.5, 17.5, 20.5, 23.5)
SLOW, FAST = (0.999, 60.0), (0.96, 30.0)  # the discount for a day, and the penalty
START = (0.65, 0.2)  # the trust in each before any evidence
SCALE_DISCOUNT = 0.95  # a day
OWN_SCALE = 0.15  # the part of a step's scale that comes from its own errors
PERSISTENCE = 8.0  # hours over which the last error is taken to fade, until data says otherwise
EAGER_FITS, SLOW_EVERY = 90, 3  # once settled, the slow model is refitted one time in three
LARGEST = 4.0  # typical errors: for a regressor, and for a forecast beyond the mix and the past
WILD, SETTLED_FITS = 8.0, 7  # typical errors, past which one teaches no more after the first week

_HOUR = 3600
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
        guess = np.exp(-ahead / (PERSISTENCE * _HOUR))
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
        self, block: Block, mix: Floats, covered: Bools, departures: Floats, unitless: Bools
    ) -> Floats:
        """The memo to learn from, which holds the correction. It is 0 on rows not `covered`."""
        # Nor is anything corrected where all say zero (solar at night).
        is_open, typical = covered & (mix != 0), self._typical()
        departures = departures * np.where(unitless, typical, 1.0)
        regressors = self.regressors.table(block, mix * is_open, departures)
        limit = LARGEST * typical
        bounded, horizon = regressors.clip(-limit, limit), self._horizon(block)
        candidates, stale = np.empty((len(mix), len(self.models))), self.stands_down(block)
        for rank, model in enumerate(self.models):
            coefficients, size = model.coefficients, regressors.shape[1]
            if stale:
                coefficients = model.fit(columns.priors(size), columns.lasting(size))
            candidates[:, rank] = model.predict(bounded, horizon, coefficients)
        correction = self.trust.combine(candidates, horizon)
        if not stale and (belief := self.shift.belief(regressors[0, columns.LAST_DAY])):
            step = regressors[:, [columns.LAST_DAY, columns.YESTERDAY]].mean(axis=1)
            correction += belief * (step - correction)
        # The last day and the last week show how far from the mix the truth can be.
        seen = regressors[:, columns.OWN : columns.FIXED : 3]
        low, high = seen.min(axis=1, initial=0) - limit, seen.max(axis=1, initial=0) + limit
        correction = np.where(is_open, correction.clip(low, high), 0.0)
        if not self.negative:
            correction = np.where(mix >= 0, np.maximum(correction, -mix), correction)
        return np.column_stack([mix, correction, is_open, candidates, regressors])

    def learn(self, block: Block, observed: Floats, errors: Floats, memo: Floats) -> None:
        first, size = _CANDIDATES + len(self.models), self.models[0].moment.shape[1]
        if memo.shape[1] < first + size:
            memo = padded(memo, first + size - memo.shape[1])
        self.shift.learn(errors)
        wild = WILD * self._typical() if self.settled else np.inf
        self.regressors.record(block, observed, errors, wild, memo[:, ISSUED], memo[:, first:])
        errors = errors.clip(-wild, wild)
        self.blind = _trailing_gap(errors, self.blind)
        self.unobserved = _trailing_gap(observed, self.unobserved)
        self.negative = self.negative or bool((observed < 0).any())
        rows = np.flatnonzero((errors == errors) & (memo[:, _OPEN] > 0))
        if len(rows) and (unit := self._unit(errors[rows])):
            self._train(memo[rows] / unit, errors[rows] / unit, self._horizon(block)[rows])
        self.unfitted += len(errors)
        if 2 * self.unfitted >= self.slots:
            self.unfitted, self.fits = 0, self.fits + 1
            resting = self.fits > EAGER_FITS and self.fits % SLOW_EVERY > 0
            for model in self.models[resting:]:
                model.coefficients = model.fit(columns.priors(size), np.ones(size, np.bool_))

    def _train(self, memo: Floats, errors: Floats, horizon: Ints) -> None:
        first, days = _CANDIDATES + len(self.models), len(errors) / self.slots
        regressors = memo[:, first:].clip(-LARGEST, LARGEST)
        candidates = memo[:, _CANDIDATES:first]
        for rank, model in enumerate(self.models):
            model.learn(regressors, errors, candidates[:, rank], horizon, days)
        table = np.column_stack([candidates, errors, errors - memo[:, ISSUED]])
        self.trust.learn(table, horizon, days)

    def _typical(self) -> float:
        return float(np.sqrt(self.scale[0] / max(self.scale[1], 1e-12)))

    def _unit(self, errors: Floats) -> float:
        """The typical error, these included, so that a wild day counts for little more than one."""
        squares, count = float(errors @ errors), len(errors)
        own = squares / count
        past = self.scale[0] / self.scale[1] if self.scale[1] else own
        self.scale = self.scale * SCALE_DISCOUNT ** (count / self.slots) + (squares, count)
        return float(np.sqrt(OWN_SCALE * own + (1 - OWN_SCALE) * past))

    def _horizon(self, block: Block) -> Ints:
        return np.minimum(block.horizon, self.slots - 1)

    def _unseen(self, block: Block) -> int:
        """Seconds of skipped rounds before the cutoff. A clock change may move it by an hour."""
        unseen = int(block.start[0]) - self.frame.gap - self.regressors.until
        return unseen if unseen >= self.frame.resolution + _HOUR * (self.frame.gap > 0) else 0


def _trailing_gap(values: Floats, before: int) -> int:
    known = np.flatnonzero(values == values)
    return len(values) - 1 - int(known[-1]) if len(known) else before + len(values)
