"""What the classical rules share: a prior, a calibration grid and forgetting."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.warning import Note, warn
from loadmix.rules.base import Block, Frame, Rule
from loadmix.rules.core.forgetting import Forgetting
from loadmix.rules.core.grid import Grid, Ladder
from loadmix.rules.core.losses import LOSSES, scorable
from loadmix.rules.options import TunedOptions


class Tuned(Rule):
    """Runs every point of a grid as its own rule, and publishes the best so far.

    When the grid is calibrated, `predict` gives each point's forecasts as the memo's columns.
    """

    ladders: ClassVar[Mapping[str, Ladder]] = {}  # the parameters that can be calibrated

    def __init__(self, options: TunedOptions, frame: Frame) -> None:
        super().__init__(options, frame)
        given = dict(options)
        self.loss, self.tau = LOSSES[given.get("loss", "square")], given.get("tau", 0.5)
        self.grid = Grid({name: given[name] for name in self.ladders}, self.ladders)
        self.forgetting = Forgetting(frame, given.get("discount", 1.0), given.get("window"))
        self.phases = frame.slots_per_day if options.per_slot else 1  # times of day learned apart
        self.names: list[str] = []
        self.prior = np.zeros(0)
        self.notes: tuple[Note, ...] = ()
        self.reset()

    @abstractmethod
    def reset(self) -> None:
        """Make the state of the grid's points, with no expert."""

    @abstractmethod
    def widen(self, count: int) -> None:
        """Make room for the last `count` experts of `prior`."""

    @abstractmethod
    def forget(self) -> None:
        """Age the state by a day."""

    @abstractmethod
    def update(self, block: Block, observed: Floats, memo: Floats) -> None:
        """Let every point learn."""

    @abstractmethod
    def append(self, other: Self) -> None:
        """Put the state of another's points after this one's."""

    def rescale(self) -> None:
        """The data's scale has become known, and with it the grid's values."""

    def add_experts(self, names: Sequence[str]) -> None:
        self.names += names
        given = dict(self.options.prior)
        self.prior = np.array([given.get(name, 1.0) for name in self.names])
        self.notes = tuple(
            warn("prior_unused", expert=name) for name in given if name not in self.names
        )
        self.widen(len(names))

    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        observed = scorable(self.loss, block.forecasts, observed)
        if not self.grid.scale:
            self.grid.measure(self.loss, self.tau, block, observed, self.frame.sites)
            self.rescale()
        if self.forgetting.new_day(block, observed):
            self.forget()
        if self.grid.calibrated:
            self.grid.score(self.loss, self.tau, memo, observed, self.frame.sites)
        self.update(block, observed, memo)

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | self.grid.describe()

    def expansion(self) -> Self | None:
        return None if (points := self.grid.further()) is None else self.fresh(points)

    def fresh(self, points: Floats) -> Self:
        """The same rule on these grid points, with no expert and no history."""
        rule = type(self)(self.options, self.frame)
        rule.grid.restart(points)
        rule.reset()
        return rule

    def absorb(self, other: Rule) -> None:
        if not isinstance(other, type(self)) or other.names != self.names[: len(other.names)]:
            raise ValueError("A grid takes points only from a replay of its own history")
        if missing := self.names[len(other.names) :]:
            other.add_experts(missing)
        self.append(other)
        self.grid.absorb(other.grid)
