"""Applies a series' bounds and each site's guard, and words what they set aside."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.warning import Note
from loadmix.engine.blocks import with_awake
from loadmix.engine.guards.guard import NO_RUN, Guard, GuardMemory
from loadmix.engine.guards.verdicts import FAR, REASONS, SLIP, STEP, STUCK
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

_OUT_OF_BOUNDS = "outside the series' bounds"
_DOUBTS = {
    FAR: "depart abruptly from the last week. Unless that is planned, check their inputs",
    STUCK: "are frozen, or a copy of the day before. Check that they were updated",
    STEP: "step abruptly from the slot before. Unless that is planned, check them from there on",
}


class Screened(NamedTuple):
    block: Block  # with its broken values asleep
    notes: tuple[Note, ...] = ()
    doubted: Bools | None = None  # rows so unlike the past that it cannot correct them
    memories: Sequence[GuardMemory] = ()  # by site, for `remember`


class Screen(Stateful):
    """Bounds hold for every rule; guards only for those that ask."""

    saved = ("guards",)

    def __init__(self, setup: Setup, frame: Frame, guarded: bool) -> None:
        self.setup = setup
        self.guards = [Guard(frame.slots_per_day) for _ in range(frame.sites * guarded)]
        low, high = setup.bounds
        self.low, self.high = -np.inf if low is None else low, np.inf if high is None else high
        self.bounded = low is not None or high is not None

    def add_experts(self, names: Sequence[str]) -> None:
        for guard in self.guards:
            guard.add_experts(names)

    def forecasts(self, block: Block, experts: tuple[str, ...]) -> Screened:
        """Judge a round, leaving the state as it is."""
        faults: list[tuple[str, Bools]] = []
        if self.bounded and (outside := self._outside(block.forecasts) & (block.awake > 0)).any():
            faults.append((_OUT_OF_BOUNDS, outside))
            block = with_awake(block, block.awake * ~outside)
        if not (faults or self.guards):
            return Screened(block)
        verdicts, doubts = (
            np.zeros(block.awake.shape, np.int64),
            np.zeros(len(block.phase), np.int64),
        )
        memories = []
        for site, guard in enumerate(self.guards if np.count_nonzero(block.awake) else ()):
            rows = slice(site, None, len(self.guards))
            verdicts[rows], doubts[rows], memory = guard.screen(self._of_site(block, site))
            memories.append(memory)
        if np.count_nonzero(verdicts):
            faults += [(why, verdicts == code) for code, why in REASONS.items()]
            block = with_awake(block, block.awake * (verdicts == 0))
        notes = [
            Note(
                "expert_suspect",
                f"Expert {experts[j]!r} sleeps on {self.where(block, broken[:, j])}: {why}.",
            )
            for why, broken in faults
            for j in np.flatnonzero(broken.any(axis=0))
        ]
        if not np.count_nonzero(doubts):
            return Screened(block, tuple(notes), None, memories)
        for code in np.unique(doubts[doubts > 0]):
            where = self.where(block, doubts == code)
            detail = f"The experts' values on {where} {_DOUBTS[code]}. They are used as sent."
            notes.append(Note("forecast_doubtful", detail))
        return Screened(block, tuple(notes), doubts == FAR, memories)

    def remember(self, screened: Screened) -> None:
        """The round is issued."""
        for guard, memory in zip(self.guards, screened.memories, strict=False):
            guard.remember(memory)

    def observations(
        self,
        block: Block,
        observed: Floats,
        confirmed: Bools | None,
        flagged: dict[tuple[int, int], str],
        given: Block | None = None,
        oldest: int = 0,
    ) -> Floats:
        """The observations with the broken ones as NaN, each recorded in `flagged`.

        `given` is `block` before some experts were set aside. Earlier flags may be lifted, back to
        the instant `oldest`.
        """
        if not (self.bounded or self.guards):
            return observed
        width = self.setup.width
        trusted = np.zeros(len(observed), np.bool_) if confirmed is None else confirmed
        observed = observed.copy()
        for row in np.flatnonzero(self._outside(observed) & ~trusted) if self.bounded else ():
            flagged[int(block.start[row]), int(row % width)] = _OUT_OF_BOUNDS
            observed[row] = np.nan
        for site, guard in enumerate(self.guards):
            rows, own = slice(site, None, width), self._of_site(block, site)
            sent = own if given is None else self._of_site(given, site)
            verdicts, since = guard.check(own, sent, observed[rows].copy(), trusted[rows])
            for key in [key for key in flagged if key[1] == site] if since != NO_RUN else ():
                if key[0] >= max(since, oldest) and flagged[key] in (REASONS[SLIP], REASONS[FAR]):
                    del flagged[key]
            for slot in verdicts.nonzero()[0]:
                flagged[int(own.start[slot]), site] = REASONS[int(verdicts[slot])]
                observed[slot * width + site] = np.nan
        return observed

    def held(self, values: Floats) -> Floats:
        """Values brought back within the bounds."""
        return np.clip(values, self.low, self.high)

    def where(self, block: Block, rows: Bools) -> str:
        """Some rows in words: '3 slots from 2019-04-22T12:00:00+02:00'."""
        starts = np.unique(block.start[rows])
        text = f"{len(starts)} slot{'s' * (len(starts) > 1)}"
        text += f" from {self.setup.calendar.stamp(starts[0])}"
        if sites := self.setup.sites:
            text += " at " + ", ".join(
                sites[s] for s in np.unique(np.flatnonzero(rows) % len(sites))
            )
        return text

    def _outside(self, values: Floats) -> Bools:
        return (values < self.low) | (values > self.high)

    def _of_site(self, block: Block, site: int) -> Block:
        width = self.setup.width
        return block if width == 1 else block.rows(slice(site, None, width))
