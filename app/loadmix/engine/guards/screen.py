"""Applies a series' bounds and each site's guard, and words what they set aside."""

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.warning import Note
from loadmix.engine.blocks import with_awake
from loadmix.engine.guards.guard import REASONS, Guard
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

_OUT_OF_BOUNDS = "outside the series' bounds"


class Screen(Stateful):
    """Bounds hold for every rule; guards only for those that ask."""

    saved = ("guards",)

    def __init__(self, setup: Setup, frame: Frame, guarded: bool) -> None:
        self.setup = setup
        self.guards = [Guard(frame._replace(sites=1)) for _ in range(frame.sites * guarded)]
        low, high = setup.bounds
        self.low, self.high = -np.inf if low is None else low, np.inf if high is None else high
        self.bounded = low is not None or high is not None

    def add_experts(self, count: int) -> None:
        for guard in self.guards:
            guard.add_experts(count)

    def forecasts(self, block: Block, experts: tuple[str, ...]) -> tuple[Block, tuple[Note, ...]]:
        """The block with its broken values asleep."""
        faults: list[tuple[str, Bools]] = []
        if self.bounded and (outside := self._outside(block.forecasts) & (block.awake > 0)).any():
            faults.append((_OUT_OF_BOUNDS, outside))
            block = with_awake(block, block.awake * ~outside)
        if self.guards:
            reasons = np.zeros(block.awake.shape, np.int64)
            for site, guard in enumerate(self.guards):
                rows = slice(site, None, len(self.guards))
                reasons[rows] = guard.screen(block if len(self.guards) == 1 else block.rows(rows))
            if reasons.any():
                faults += [(why, reasons == code) for code, why in REASONS.items()]
                block = with_awake(block, block.awake * (reasons == 0))
        if not faults:
            return block, ()
        return block, tuple(
            Note(
                "expert_suspect",
                f"Expert {experts[j]!r} sleeps on {self.where(block, broken[:, j])}: {why}.",
            )
            for why, broken in faults
            for j in np.flatnonzero(broken.any(axis=0))
        )

    def observations(
        self,
        block: Block,
        observed: Floats,
        confirmed: Bools | None,
        flagged: dict[tuple[int, int], str],
    ) -> Floats:
        """The observations with the broken ones as NaN, each recorded in `flagged`."""
        if not (self.bounded or self.guards):
            return observed
        width = self.setup.width
        trusted = np.zeros(len(observed), np.bool_) if confirmed is None else confirmed
        observed = observed.copy()
        for row in np.flatnonzero(self._outside(observed) & ~trusted):
            flagged[int(block.start[row]), int(row % width)] = _OUT_OF_BOUNDS
            observed[row] = np.nan
        for site, guard in enumerate(self.guards):
            rows = slice(site, None, width)
            own = block if width == 1 else block.rows(rows)
            reasons = guard.check(own, observed[rows].copy(), trusted[rows].copy())
            for slot in np.flatnonzero(reasons):
                flagged[int(own.start[slot]), site] = REASONS[int(reasons[slot])]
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
