"""What every rule receives, returns and implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.domain.warning import Note
from loadmix.rules.core.state import Stateful


class Frame(NamedTuple):
    """What a rule may know of its series. Durations are in seconds."""

    resolution: int = 1800
    sites: int = 1
    gap: int = 0  # declared time from the last usable observation to a round's start
    country: str | None = None

    @property
    def slots_per_day(self) -> int:
        return DAY // self.resolution


class Block(NamedTuple):
    """Consecutive slots of one round. Arrays are C-contiguous and must not be written to.

    There is a row for each slot and site, slot by slot: `frame.sites` rows make one learning step.
    """

    forecasts: Floats  # [rows, experts]; 0 where asleep
    awake: Floats  # [rows, experts]; the confidence, 0 where asleep. A row may be all 0
    start: Ints  # [rows]; seconds since 1970, UTC
    local: Ints  # [rows]; the same on the wall clock
    phase: Ints  # [rows]; rank in the local day, below `frame.slots_per_day`
    horizon: Ints  # [rows]; rank in the round, which is longer when the clocks go back
    covariates: Mapping[str, Floats]  # [rows] each, NaN where unknown; names may come and go

    def rows(self, which: slice) -> "Block":
        """Some of the rows, contiguous again."""
        return Block(
            self.forecasts[which].copy(),
            self.awake[which].copy(),
            self.start[which].copy(),
            self.local[which].copy(),
            self.phase[which].copy(),
            self.horizon[which].copy(),
            {name: values[which].copy() for name, values in self.covariates.items()},
        )

    def by_site(self, sites: int) -> list[tuple[slice, "Block"]]:
        """Each site's rows, and the block of those rows."""
        if sites == 1:
            return [(slice(None), self)]
        every = [slice(site, None, sites) for site in range(sites)]
        return [(rows, self.rows(rows)) for rows in every]


def anyone(awake: Floats) -> Bools:
    """The rows on which some expert is awake."""
    return np.asarray(awake.any(axis=1))


def normalised(masses: Floats) -> Floats:
    """Scaled to sum to one along the last axis, unless they are all 0."""
    totals = masses.sum(axis=-1, keepdims=True)
    return np.asarray(masses / np.where(totals > 0, totals, 1.0))


def weighted_sum(weights: Floats, forecasts: Floats) -> Floats:
    """Σ weight × forecast, by row.

    A rule that corrects the mix must take it from here. Another order of summing rounds otherwise,
    and a correction that cancels the mix would leave a value just below zero.
    """
    return np.asarray(np.vecdot(weights, forecasts))


class Prediction(NamedTuple):
    """The forecast of a row is Σ weight × forecast + correction."""

    weights: Floats  # [rows, experts]; 0 for sleepers
    correction: Floats | None = None  # [rows]
    memo: Floats | None = None  # [rows, k]; handed back to `learn` with the same rows
    notes: tuple[Note, ...] = ()


class Options(BaseModel):
    """The parameters of a rule, validated from the text of its spec."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    guard: bool = Field(False, description="Set plainly broken forecasts and observations aside.")


class Rule(Stateful, ABC):
    """An aggregation rule. The first line of its docstring is its summary in the catalogue."""

    options_model: ClassVar[type[Options]] = Options
    convex: ClassVar[bool] = True  # weights are non-negative and sum to one over the awake
    standalone: ClassVar[bool] = False  # forecasts through `correction` alone, with no expert
    state_version: ClassVar[int] = 1  # raise it in a subclass that saves or computes otherwise

    def __init__(self, options: Any, frame: Frame) -> None:
        self.options = options
        self.frame = frame

    @abstractmethod
    def add_experts(self, names: Sequence[str]) -> None:
        """Append columns for experts with no history. May be called at any time."""

    @abstractmethod
    def predict(self, block: Block) -> Prediction:
        """Forecast a whole round. Must leave the saved state as it is."""

    @abstractmethod
    def learn(self, block: Block, observed: Floats, memo: Floats) -> None:
        """Learn from a round, or from its next part; `observed` is NaN where unknown.

        Later rounds may have been predicted, and experts added, since `memo` was made. It has no
        columns when `predict` gave none.
        """

    def parameters(self) -> dict[str, Any]:
        """The parameters in force, calibrated ones included, as JSON values."""
        return dict(self.options.model_dump(mode="json"))

    def expansion(self) -> "Rule | None":
        """A fresh rule holding further grid points, when the grid should grow.

        The caller replays the whole history through it, passes it to `absorb`, and appends its
        memos' columns to those of the rounds not yet learned.
        """
        return None

    def absorb(self, other: "Rule") -> None:
        """Take over the grid points of a replayed `expansion`."""
        raise TypeError(f"{type(self).__name__} has no grid to grow")
