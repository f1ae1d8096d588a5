"""One rule's passage through the rounds: learn up to the cutoff, issue, repeat."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.engine.blocks import same_block, to_block, widened
from loadmix.engine.expert_quantiles import mixed_in
from loadmix.engine.fill import fill_notes, filled, from_the_past
from loadmix.engine.guards.screen import Flagged, Screen, Screened
from loadmix.engine.guards.unusual import Watch
from loadmix.engine.intervals import Intervals
from loadmix.engine.reconciliation import Reconciler
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, Options, Prediction, Rule, anyone, weighted_sum
from loadmix.rules.baselines import Uniform
from loadmix.rules.core.contract import checked_prediction
from loadmix.rules.core.recent import Recent
from loadmix.rules.core.state import Stateful
from loadmix.rules.quantile.mix import Mixed, QuantileMix

NEVER = -(2**62)
LONGEST_DAY = DAY + DAY // 2  # cutoffs further apart than this have a round between them
REVIEW = 28 * DAY
"""How far behind the cutoff a guard may still lift the flag of an observation."""

AllDays = Callable[[], Iterable[Day]]
"""Gives every round of the series from the first. Called only when a grid grows."""


@dataclass(slots=True)
class Pending:
    """A round that has been issued and not yet wholly learned from."""

    day: Day
    block: Block
    screened: bool  # whether a guard or a bound has put values of the block to sleep
    memo: Floats | None  # None when there was no expert for the rule to weigh
    values: Floats  # before sums were reconciled; NaN where nobody was awake, but for a sum
    quantiles: Floats  # of our own intervals
    done: int = 0  # slots learned
    mixed: Mixed | None = None  # None unless experts' quantiles were mixed in


class _Predicted(NamedTuple):
    given: Block
    screened: Screened
    prediction: Prediction


class Learner(Stateful):
    """Runs a rule with its guards, its intervals and the fill for slots where all sleep.

    The state depends on the rounds' inputs alone: a round with none changes nothing, and rounds are
    always learned in the same pieces, cut at each day's cutoff.
    """

    saved = (
        *("rule", "screen", "watches", "intervals", "quantile_mix", "recent", "reconcilers"),
        *("cutoff", "issued_start", "learned_until"),
    )

    def __init__(self, rule: Rule, setup: Setup, history: AllDays | None = None) -> None:
        self.rule, self.setup, self.history = rule, setup, history
        self.width = setup.width
        frame = rule.frame
        self.screen = Screen(setup, frame, guarded=rule.options.guard)
        self.watches = [Watch(setup)] if rule.options.guard else []
        self.intervals = [
            Intervals(setup.quantiles, frame._replace(sites=1))
            for _ in range(self.width if setup.quantiles else 0)
        ]
        self.quantile_mix = QuantileMix(setup.quantiles, frame)
        self.recent = Recent(frame)
        self.sums = None if rule.standalone else setup.summed
        self.reconcilers = (
            [Reconciler(self.sums, setup.limits, frame.slots_per_day)] if self.sums else []
        )
        self.experts: tuple[str, ...] = ()
        self.pending: list[Pending] = []
        self.cutoff = self.issued_start = self.learned_until = NEVER
        self.flagged: Flagged = {}
        self.flagged_since = NEVER  # `flagged` is complete from this instant on
        self._last: _Predicted | None = None  # since the rule last learned
        self._layout: tuple[tuple[str, ...], Ints] = ((), np.empty(0, np.int64))

    def replay(
        self, days: Iterable[Day], pause: Callable[[Day], None] | None = None
    ) -> Iterator[tuple[Day, Forecast]]:
        """The one loop through the rounds. `pause` sees the state that each is issued from."""
        for day in days:
            self.advance(day.round.cutoff)
            if pause:
                pause(day)
            yield day, self.issue(day)

    def advance(self, cutoff: int) -> None:
        """Learn from every issued slot that ends by `cutoff`."""
        if self.pending and cutoff - self.cutoff > LONGEST_DAY:
            for skipped in self.setup.calendar.cutoffs(self.cutoff, cutoff):
                self._learn_until(skipped)
                if not self.pending:
                    break
        self._learn_until(cutoff)

    def learned(self) -> int | None:
        """The end of the last slot whose observation was used."""
        return None if self.learned_until == NEVER else self.learned_until

    def enrol(self, names: Iterable[str]) -> None:
        """Give a column to each expert that has none yet."""
        known = set(self.experts)
        if newcomers := [name for name in names if name not in known]:
            self.experts += tuple(newcomers)
            self.rule.add_experts(newcomers)
            self.screen.add_experts(newcomers)
            for waiting in self.pending:
                waiting.block = widened(waiting.block, len(self.experts))

    def block(self, day: Day) -> Block:
        """A day in this learner's columns. A standalone rule sees no expert."""
        if self.rule.standalone:
            day = day._replace(experts=(), forecasts=day.forecasts[:, :0].copy(), confidence=None)
        if day.experts != self._layout[0]:
            self.enrol(day.experts)
            column = {name: rank for rank, name in enumerate(self.experts)}
            self._layout = day.experts, np.array([column[n] for n in day.experts], dtype=np.int64)
        return to_block(day, self._layout[1], len(self.experts), self.width)

    def screened(self, block: Block) -> Screened:
        """A round after the bounds and the guards. The state stays as it is."""
        fill = from_the_past(self.recent, block.local) if self.screen.bounded else None
        return self.screen.forecasts(block, self.experts, fill)

    def issue(self, day: Day) -> Forecast:
        """Forecast a round from the state as it stands, and queue it to be learned from."""
        forecast, waiting = self._forecast(day, keep=True)
        self.pending.append(waiting)
        self.issued_start = day.round.start
        return forecast

    def predict(self, day: Day) -> Forecast:
        """The same forecast, leaving the state as it is but for the columns of new experts."""
        return self._forecast(day, keep=False)[0]

    def guards_alone(self) -> "Learner":
        """A copy that checks later observations as this learner will, at a fraction of its cost.

        That holds because what a guard finds never depends on the rule.
        """
        rule = Uniform(Options(guard=self.rule.options.guard), self.rule.frame)
        copy = Learner(rule, replace(self.setup, quantiles=(), sums={}))
        copy.enrol(self.experts)
        copy.screen.restore(self.screen.state())
        copy.pending = [replace(waiting, memo=None, mixed=None) for waiting in self.pending]
        copy.cutoff, copy.learned_until = self.cutoff, self.learned_until
        copy.flagged, copy.flagged_since = dict(self.flagged), self.flagged_since
        return copy

    def _forecast(self, day: Day, keep: bool) -> tuple[Forecast, Pending]:
        """A round from start to end: check the inputs, mix, correct, bound, add the intervals."""
        given, screened, prediction = self._predicted(self.block(day), keep)
        block, notes = screened.block, screened.notes
        values, correction = self._corrected_mix(screened, prediction)
        for watch in self.watches:
            notes += watch.notes(block, values, correction, keep)
        values, correction = self._bounded(values, correction)
        silent = not self.rule.standalone and not np.isfinite(values).all()
        if silent:
            if not np.isfinite(values[anyone(block.awake)]).all():
                raise ArithmeticError(f"{type(self.rule).__name__} gave a value that is not finite")
            values = self.sums.completed(values) if self.sums else values
        quantiles = self._quantiles(block, values)
        memo = None
        if self.experts or self.rule.standalone:
            memo = np.empty((len(values), 0)) if prediction.memo is None else prediction.memo
        waiting = Pending(day, block, block is not given, memo, values, quantiles)
        forecast = Forecast(
            values,
            correction,
            dict(zip(self.setup.quantiles, quantiles.T, strict=True)),
            prediction.weights,
            self.experts,
            learned_until=self.learned(),
            notes=notes + prediction.notes,
        )
        if day.expert_quantiles and self.intervals and not self.rule.standalone:
            parts = self.quantile_mix, self.intervals, self.screen
            forecast, waiting.mixed = mixed_in(forecast, day, block, *parts)
        if self.sums or silent:
            forecast = self._finished(forecast, block)
        return forecast, waiting

    def _predicted(self, given: Block, keep: bool) -> _Predicted:
        """The service predicts a round at noon, and issues it only when it comes to learn it."""
        last, self._last = self._last, None
        if last is None or not same_block(last.given, given):
            screened = self.screened(given)
            weighs = self.experts or self.rule.standalone
            prediction = self.rule.predict(screened.block) if weighs else Prediction(given.awake)
            last = _Predicted(given, screened, checked_prediction(prediction, given))
        if keep:
            self.screen.remember(last.screened)
        else:
            self._last = last
        return last

    def _corrected_mix(
        self, screened: Screened, prediction: Prediction
    ) -> tuple[Floats, Floats | None]:
        """The values, NaN where no expert is awake, and the correction that they include."""
        block, correction = screened.block, prediction.correction
        mix = weighted_sum(prediction.weights, block.forecasts)
        values = np.where(anyone(block.awake), mix, np.nan)
        if correction is None:
            return values, None
        if screened.uncorrected is not None:
            correction = np.where(screened.uncorrected, 0.0, correction)
        return correction.copy() if self.rule.standalone else values + correction, correction

    def _bounded(self, values: Floats, correction: Floats | None) -> tuple[Floats, Floats | None]:
        """The move to within the series' bounds counts as a correction."""
        if not (self.screen.bounded and self.screen.outside(values).any()):
            return values, correction
        held = self.screen.held(values)
        return held, np.nan_to_num(held - values) + (0.0 if correction is None else correction)

    def _finished(self, forecast: Forecast, block: Block) -> Forecast:
        """With a value where every expert sleeps, and with sums that add up."""
        whole = forecast = filled(forecast, block, self.recent)
        for reconciler in self.reconcilers:
            forecast = reconciler.reconciled(whole, block.awake)
        notes = fill_notes(block, self.setup, whole.values, forecast.values)
        return replace(forecast, notes=(*forecast.notes, *notes))

    def _quantiles(self, block: Block, values: Floats) -> Floats:
        quantiles = np.empty((len(values), len(self.setup.quantiles)))
        for intervals, (rows, part) in zip(self.intervals, block.by_site(self.width), strict=False):
            quantiles[rows] = intervals.predict(part, np.ascontiguousarray(values[rows]))
        return self.screen.held(quantiles) if self.screen.bounded else quantiles

    def _learn_until(self, cutoff: int) -> None:
        self.cutoff = cutoff
        learned = False
        while self.pending:
            waiting = self.pending[0]
            ends = waiting.day.round.ends
            known = len(ends) if ends[-1] <= cutoff else int(ends.searchsorted(cutoff, "right"))
            if known > waiting.done:
                self._learn(waiting, known)
                learned, self._last = True, None
            if known < len(ends):
                break
            self.pending.pop(0)
        while learned and self.history and (extra := self.rule.expansion()):
            self._grow(extra, self.history)

    def _learn(self, waiting: Pending, known: int) -> None:
        day, block, memo, first = waiting.day, waiting.block, waiting.memo, waiting.done
        rows = slice(first * self.width, known * self.width)
        observed, waiting.done = day.observed, known
        if first or known < day.round.size:
            block, observed = block.rows(rows), observed[rows]
            memo = None if memo is None else memo[rows]
        if not np.count_nonzero(block.awake) and np.isnan(observed).all():
            return
        confirmed = None if day.confirmed is None else day.confirmed[rows]
        given = self.block(day).rows(rows) if waiting.screened else None
        observed = self.screen.observations(
            block, observed, confirmed, self.flagged, given, self.cutoff - REVIEW
        )
        for watch in self.watches:
            watch.learn(block, observed, waiting.quantiles[rows])
        last = self.recent.record(block.local, observed)
        if last >= 0:
            self.learned_until = int(day.round.ends[first + last // self.width])
        for reconciler in self.reconcilers:
            observed = reconciler.sums.completed(observed)
            errors = observed - waiting.values[rows]
            reconciler.learn(np.where(anyone(block.awake), errors, np.nan))
        if memo is not None:
            self.rule.learn(block, observed, memo)
        if waiting.mixed is not None:
            self.quantile_mix.learn(waiting.mixed, slice(first, known), observed)
        for intervals, (site, part) in zip(self.intervals, block.by_site(self.width), strict=False):
            intervals.learn(
                part,
                np.ascontiguousarray(observed[site]),
                np.ascontiguousarray(waiting.values[rows][site]),
                np.ascontiguousarray(waiting.quantiles[rows][site]),
            )

    def _grow(self, extra: Rule, history: AllDays) -> None:
        follower = Learner(extra, replace(self.setup, quantiles=()))
        for _ in follower.replay(
            takewhile(lambda d: d.round.start <= self.issued_start, history())
        ):
            pass
        follower.advance(self.cutoff)
        self.rule.absorb(extra)
        for waiting, other in zip(self.pending, follower.pending, strict=True):
            if waiting.memo is not None and other.memo is not None:
                waiting.memo = np.hstack([waiting.memo, other.memo])
