"""One rule's state in one series: replayed from the inputs, from the nearest checkpoint on.

A built-in expert is a rule like any other here, whose forecasts the others see as a column.
Each day ahead has states of its own, which differ only in their calendar and their inputs.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import islice

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import FORECAST, Column, RoundInputs, Source
from loadmix.domain.versioning import condensed
from loadmix.domain.warning import warn
from loadmix.engine import snapshot
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.learner import Learner
from loadmix.engine.state_versions import state_key
from loadmix.errors import LoadmixError
from loadmix.service.series.stored import Series
from loadmix.service.state.days_ahead import inputs_ahead, rounds_ahead
from loadmix.service.state.early_rounds import with_an_expert
from loadmix.service.state.position import Position
from loadmix.service.state.spacing import is_due, spare
from loadmix.store.blobs import UNREADABLE, pack_checked, pack_names, unpack_checked, unpack_names
from loadmix.store.repository import FAILED, PAGE

log = logging.getLogger(__name__)

Tick = Callable[[], None]
DERIVED = Source(None, None)


class RuleState:
    """Only a writer leaves checkpoints, and only of the rules that its series runs."""

    def __init__(self, series: Series, name: str, day_ahead: int = 1) -> None:
        self.series, self.name, self.checkpoints = series, name, series.store.checkpoints
        self.day_ahead, self.setup = day_ahead, series.setup_for(day_ahead)
        self.label = name if day_ahead == 1 else f"{name} for day {day_ahead}"
        self.key = state_key(series.config, name, day_ahead)
        self.saves = series.writable and name in (*series.config.rules, *series.builtins)

    def at(self, day: date, or_up_to: date | None = None, tick: Tick | None = None) -> Position:
        """The state that a round is issued from; with `or_up_to`, a later one if it is at hand."""
        last, position = or_up_to or day, self.series.positions.pop(self.label, None)
        if position is not None and position.date > last:
            position = None
        if position is None or (day - position.date).days > 1:
            first = position.date + ONE_DAY if position else date.min
            position = self._resume(first, last) or position
        position = position or Position(self.fresh(), date.min, None, restored=True)
        position.learner.history, position.day_ahead = self.days, self.day_ahead
        if position.date < day:
            self._move(position, day, tick)
        self.series.positions[self.label] = position
        return position

    def predict(self, day: Day) -> Forecast:
        learner = self.at(day.round.date).learner
        position, known = self.series.positions.pop(self.label), len(learner.experts)
        forecast = learner.predict(day)
        if len(learner.experts) == known:  # or else it has columns that a replay adds only later
            self.series.positions[self.label] = position
        return forecast

    def replays(self, dates: Sequence[date]) -> dict[date, Forecast]:
        """What the rule forecasts of these rounds, given in order, on today's inputs."""
        if not dates:
            return {}
        series, last, found = self.series, dates[-1], {}
        position = series.positions.get(self.label)
        reached = position.date if position else max(self.checkpoints.dates(self.key), default=None)
        if reached is None or reached <= last:
            position = self.at(last)
            found[last] = condensed(self.predict(self.day(last)))
        found |= position.unsaved if position else {}
        if absent := [day for day in dates if day not in found]:
            found |= self.checkpoints.replays(self.key, absent[0], absent[-1])
        if absent := [day for day in dates if day not in found]:
            found |= self._replay_again(absent)
        return {day: found[day] for day in dates}

    def outdate(self, first: date) -> None:
        """Drop its states from a round on."""
        if stale := [day for day in self.checkpoints.dates(self.key) if day >= first]:
            self.checkpoints.remove(self.key, stale)
        position = self.series.positions.get(self.label)
        if position is not None and position.date >= first:
            del self.series.positions[self.label]

    def fresh(self) -> Learner:
        learner = new_learner(self.name, self.setup)
        learner.history = self.days
        return learner

    def days(self, first: date = date.min, last: date = date.max) -> Iterator[Day]:
        return self._as_seen(rounds_ahead(self.series, self.day_ahead, first, last))

    def day(self, day: date) -> Day:
        return next(self._as_seen([inputs_ahead(self.series, self.day_ahead, day)]))

    def packed(self, learner: Learner) -> bytes:
        names = pack_names(map(self.series.stored_as, learner.experts))
        return pack_checked(snapshot.save(learner) | {"experts": names})

    def unpacked(
        self, blob: bytes, fresh: Learner, find_day: Callable[[date], Day] | None
    ) -> Learner:
        arrays, present = unpack_checked(blob), self.series.present_names()
        names = pack_names(present.get(name, name) for name in unpack_names(arrays["experts"]))
        return snapshot.load(fresh, arrays | {"experts": names}, find_day)

    def log_damage(self, day: date, cause: str) -> None:
        where = {"series": self.series.name, "rule": self.label, "date": day}
        log.warning("checkpoint_unreadable", extra=where | {"cause": cause})

    def _replay_again(self, dates: Sequence[date]) -> dict[date, Forecast]:
        """For dates whose stored forecast is damaged, or which hold no inputs to replay."""
        found = {}
        if damaged := {day.round.date for day in self.days(dates[0], dates[-1])} & set(dates):
            self.log_damage(min(damaged), "its stored forecast is missing or damaged")
            rounds = self.fresh().replay(self.days(last=max(damaged)))
            found = {d.round.date: condensed(said) for d, said in rounds if d.round.date in damaged}
            if self.saves:
                self.checkpoints.put_replays(self.key, found)
        return found | {d: condensed(self.predict(self.day(d))) for d in dates if d not in found}

    def _as_seen(self, rounds: Iterable[RoundInputs]) -> Iterator[Day]:
        series = self.series
        if self.name in series.builtins:
            return map(series.day, rounds)
        days = map(series.day, with_builtins(series, rounds, self.day_ahead))
        return (with_an_expert(series, day) for day in days)

    def _resume(self, first: date, last: date) -> Position | None:
        """From the newest checkpoint that is usable. The inputs can stand in for any other."""
        series, until = self.series, last

        def find_day(day: date) -> Day:
            series.rounds(day, min(until, day + (PAGE - 1) * ONE_DAY))  # read the rest with it
            return self.day(day)

        while found := self.checkpoints.newest(self.key, first, last):
            day, blob = found
            try:
                learner = self.unpacked(blob, self.fresh(), find_day)
            except UNREADABLE as error:
                self.log_damage(day, str(error))
                if self.saves:
                    self.checkpoints.remove(self.key, [day])
            else:
                if learner.cutoff == series.calendar.round(day).cutoff:  # zone rules may change
                    return Position(learner, day, day, size=len(blob), restored=True)
            last = day - ONE_DAY
        return None

    def _move(self, position: Position, target: date, tick: Tick | None) -> None:
        stagger = self.series.row.id

        def arrive(day: date) -> None:
            position.date = day
            saved = position.saved
            if self.saves and saved and is_due(day, saved, target, stagger, position.restored):
                self._save(position)

        rounds = self.days(position.date, target - ONE_DAY)
        for day, forecast in position.learner.replay(rounds, lambda day: arrive(day.round.date)):
            position.unsaved[day.round.date] = condensed(forecast)
            position.saved = position.saved or day.round.date
            if tick:
                tick()
        position.learner.advance(self.series.calendar.round(target).cutoff)
        arrive(target)

    def _save(self, position: Position) -> None:
        """A checkpoint, with the replayed forecasts before it, which it vouches for."""
        blob, self.series.changed = self.packed(position.learner), True
        self.checkpoints.put_replays(self.key, position.unsaved)
        self.checkpoints.put(self.key, position.date, blob)
        position.saved, position.unsaved, position.size = position.date, {}, len(blob)
        if old := spare(self.checkpoints.dates(self.key)):
            self.checkpoints.remove(self.key, old)


def with_builtins(
    series: Series, rounds: Iterable[RoundInputs], day_ahead: int = 1
) -> Iterator[RoundInputs]:
    """With a column for each built-in expert. One that fails sleeps."""
    rounds = iter(rounds)
    while page := list(islice(rounds, PAGE)):
        for name in series.builtins:
            with isolated(series, name):
                state = RuleState(series, name, day_ahead)
                said = state.replays([inputs.round.date for inputs in page])
                page = [with_column(each, name, said[each.round.date]) for each in page]
        yield from page


def with_column(inputs: RoundInputs, name: str, forecast: Forecast) -> RoundInputs:
    return inputs.with_columns({Column(FORECAST, name): forecast.values}, DERIVED)


@contextmanager
def isolated(series: Series, name: str) -> Iterator[None]:
    """Turn a rule's failure into a warning, so that it blocks no other rule and loses no input.

    What the rule stored before it failed stays valid: each checkpoint is whole in itself.
    """
    try:
        yield
    except FAILED:
        raise
    except Exception as error:
        log.exception("rule_failed", extra={"series": series.name, "rule": name})
        cause = error.detail if isinstance(error, LoadmixError) else "The server's log says why."
        series.failures.append(warn("rule_failed", rule=name, text=cause))
