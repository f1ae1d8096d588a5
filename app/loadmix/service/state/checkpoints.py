"""A rule's learned state in one series: replayed from the facts, kept at checkpoints."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from loadmix.domain.forecast import Forecast as Issued
from loadmix.domain.panel import Day
from loadmix.engine import snapshot
from loadmix.engine.builtin_experts.catalogue import build_builtin, expert_name
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.errors import NotFound
from loadmix.rules.base import Frame, Rule
from loadmix.rules.catalogue import parse_spec
from loadmix.service.ledger import ONE_DAY, Ledger
from loadmix.service.stored_forecast import Forecast
from loadmix.store.blobs import UNREADABLE, pack, unpack
from loadmix.store.owned import Owned, StoredRow
from loadmix.store.statements import Condition

log = logging.getLogger(__name__)


class RuleTrack:
    def __init__(
        self, ledger: Ledger, name: str, build: Callable[[Frame], Rule], setup: Setup
    ) -> None:
        self.ledger, self.name, self.build, self.setup = ledger, name, build, setup
        self.key = track_key(name)
        self.resumed_from: int | None = None  # the cutoff at which `learner_at` took up learning

    @classmethod
    def of_rule(cls, ledger: Ledger, text: str, setup: Setup | None = None) -> "RuleTrack":
        return cls(ledger, text, lambda f: parse_spec(text).build(f), setup or ledger.setup)

    @classmethod
    def of_builtin(cls, ledger: Ledger, name: str) -> "RuleTrack":
        setup = replace(ledger.setup, quantiles=())
        return cls(ledger, expert_name(name), lambda frame: build_builtin(name, frame), setup)

    def fresh(self) -> Learner:
        return Learner(self.build(self.setup.frame), self.setup, self.ledger.days)

    def learner_at(self, day: date, tick: Callable[[], None] | None = None) -> Learner:
        """The state from which the round of `day` is issued. A writer leaves checkpoints."""
        learner, row = self._resume(day)
        self.resumed_from = learner.cutoff if row else None
        if row and row.date == day:
            return learner
        saving, previous = self.ledger.writable, row.date if row else date.min
        outlines: list[dict[str, Any]] = []
        for facts in self.ledger.days(previous, day - ONE_DAY):
            current = facts.round.date
            learner.advance(facts.round.cutoff)
            if saving and current > previous and _worth_keeping(current, previous, day):
                self._save(current, learner, outlines)
            issued, previous = learner.issue(facts), current
            if saving:
                outline = Forecast.of(issued, self.setup.quantiles).outline()
                outlines.append(self._row(current, outline.pack()))
            if tick:
                tick()
        learner.advance(self.setup.calendar.round(day).cutoff)
        if saving:
            self._save(day, learner, outlines)
            self._thin(day)
        return learner

    def replay(self, first: date, last: date) -> Iterator[tuple[Day, Issued]]:
        """The rule's forecasts of the stored rounds in a period."""
        return self.learner_at(first).replay(self.ledger.days(first, last))

    def outlines(self, first: date, last: date) -> dict[date, Forecast]:
        """The same in outline, from storage as far as it is current."""
        checkpoints, replays = self.ledger.store.checkpoints, self.ledger.store.replays
        newest = checkpoints.last(*self.mine(checkpoints), only=["date"])
        found = {}
        if newest is not None:
            for row in replays.between(
                first, min(last, newest.date - ONE_DAY), *self.mine(replays)
            ):
                found[row.date] = Forecast.unpack(row.arrays)
        start = max(first, newest.date) if newest else first
        if start <= last and self.ledger.store.rounds.any_between(start, last):
            for day, issued in self.replay(start, last):
                found[day.round.date] = Forecast.of(issued, self.setup.quantiles).outline()
        return found

    def pin(self, day: date) -> Learner:
        """The current state for a round, kept so that later versions come from it too."""
        learner = self.learner_at(day)
        self.ledger.store.pin(self.key, day)
        return learner

    def pinned(self, day: date) -> Learner | None:
        pins = self.ledger.store.pins
        row = pins.last(*self.mine(pins), pins.c.date == day)
        return None if row is None else snapshot.load(self.fresh(), unpack(row.arrays), None)

    def restore(self, checkpoint: StoredRow) -> Learner:
        return snapshot.load(self.fresh(), unpack(checkpoint.arrays), self.ledger.day)

    def mine(self, table: Owned) -> tuple[Condition, Condition]:
        return table.c.track == self.key, table.c.format == snapshot.STATE_FORMAT

    def _resume(self, day: date) -> tuple[Learner, StoredRow | None]:
        """The nearest checkpoint that can be read. The facts can stand in for any other."""
        table = self.ledger.store.checkpoints
        while row := table.last(*self.mine(table), table.c.date <= day):
            try:
                return self.restore(row), row
            except UNREADABLE:
                log.warning("checkpoint_unreadable", extra={"series": self.ledger.name})
                day = row.date - ONE_DAY
        return self.fresh(), None

    def _save(self, day: date, learner: Learner, outlines: list[dict[str, Any]]) -> None:
        """Store a checkpoint with the outlines before it, which it vouches for."""
        store, changing = self.ledger.store, ("format", "arrays")
        store.replays.put(outlines, changing)
        store.checkpoints.put([self._row(day, pack(snapshot.save(learner)))], changing)
        outlines.clear()

    def _row(self, day: date, arrays: bytes) -> dict[str, Any]:
        return {"track": self.key, "date": day, "format": snapshot.STATE_FORMAT, "arrays": arrays}

    def _thin(self, newest: date) -> None:
        table = self.ledger.store.checkpoints
        dates = [row.date for row in table.find(table.c.track == self.key, only=["date"])]
        pairs = zip(dates, [date.min, *dates], strict=False)
        if spare := [day for day, before in pairs if not _worth_keeping(day, before, newest)]:
            table.remove(table.c.track == self.key, table.c.date.in_(spare))


def track_key(name: str) -> str:
    """A rule's text can be too long for an index."""
    return hashlib.sha256(name.encode()).hexdigest()[:24]


def _worth_keeping(day: date, before: date, newest: date) -> bool:
    """Every day for three days back, then one in 8 for a month, then one in 128."""
    age = (newest - day).days
    spacing = 1 if age <= 3 else 8 if age <= 32 else 128
    return day.toordinal() // spacing != before.toordinal() // spacing


def every_track(ledger: Ledger) -> list[RuleTrack]:
    """The published rule, the challengers, then the built-in experts."""
    rules = [RuleTrack.of_rule(ledger, text) for text in ledger.config.rules]
    return rules + [RuleTrack.of_builtin(ledger, name) for name in ledger.config.builtin_experts]


def find_rule(wanted: str, among: Sequence[str]) -> str | None:
    """The one of these rules that `wanted` spells, or alone names."""
    if wanted in among:
        return wanted
    spec = parse_spec(wanted)
    same = [text for text in among if parse_spec(text) == spec]
    named = [text for text in among if parse_spec(text).name == wanted]
    return same[0] if same else named[0] if len(named) == 1 else None


def named_track(ledger: Ledger, wanted: str | None) -> RuleTrack:
    """One of the series' rules; the published one by default."""
    rules = ledger.config.rules
    text = rules[0] if wanted is None else find_rule(wanted, rules)
    if text is None:
        detail = f"Series {ledger.name!r} does not run {wanted!r}. It runs: {'; '.join(rules)}."
        raise NotFound("unknown_rule", detail, "rule")
    return RuleTrack.of_rule(ledger, text)
