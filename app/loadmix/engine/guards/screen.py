"""Applies a series' bounds and each site's guard, and warns of what they find."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.warning import Note, warn
from loadmix.domain.wording import REASONS
from loadmix.engine.blocks import with_awake
from loadmix.engine.guards.evidence import Fault
from loadmix.engine.guards.guard import Guard, RoundChecked
from loadmix.engine.setup import Setup
from loadmix.rules.base import Block, Frame, anyone
from loadmix.rules.core.state import Stateful

Flagged = dict[tuple[int, int], str]
"""Why each observation is set aside, by the start of its slot and the rank of its site."""

_LIFTABLE = (REASONS[Fault.far.name], REASONS[Fault.unit_slip.name])


class Screened(NamedTuple):
    block: Block  # with the values that are set aside asleep
    notes: tuple[Note, ...] = ()
    uncorrected: Bools | None = None  # rows so unlike the past that its errors cannot correct them
    by_site: Sequence[RoundChecked] = ()  # for `remember`


class Screen(Stateful):
    """Bounds hold for every rule, and guards only for those that ask."""

    saved = ("guards",)

    def __init__(self, setup: Setup, frame: Frame, guarded: bool) -> None:
        self.setup = setup
        self.guards = [Guard(frame) for _ in range(frame.sites if guarded else 0)]
        self.low, self.high = setup.limits
        self.bounded = setup.bounds != (None, None)

    def add_experts(self, names: Sequence[str]) -> None:
        for guard in self.guards:
            guard.add_experts(names)

    def forecasts(self, block: Block, experts: tuple[str, ...], fill: Floats | None) -> Screened:
        """Check a round, leaving the state as it is.

        `fill` is what would go out on a row with no expert, or NaN. Only the bounds need it.
        """
        notes: list[Note] = []
        if (
            fill is not None
            and (outside := self.outside(block.forecasts) & (block.awake > 0)).any()
        ):
            # With nothing to replace it, a value goes out, and is held within the bounds.
            replaceable = anyone(block.awake * ~outside) | ~np.isnan(fill)
            set_aside = outside & replaceable[:, None]
            notes += self._expert_notes(block, experts, outside * Fault.out_of_bounds, set_aside)
            block = with_awake(block, block.awake * ~set_aside)
        if not (self.guards and block.awake.any()):
            return Screened(block, tuple(notes))
        parts = zip(self.guards, block.by_site(len(self.guards)), strict=True)
        checked = [guard.check_round(part) for guard, (_, part) in parts]
        screened = Screened(block, (*notes, *self._clock_notes(checked, experts)), None, checked)
        if any(site.faults.any() or site.doubts.faults.any() for site in checked):
            return self._with_findings(screened, experts)
        return screened

    def remember(self, screened: Screened) -> None:
        """The round is issued."""
        for guard, checked in zip(self.guards, screened.by_site, strict=False):
            guard.remember(checked)

    def observations(
        self,
        block: Block,
        observed: Floats,
        confirmed: Bools | None,
        flagged: Flagged,
        given: Block | None = None,
        oldest: int = 0,
    ) -> Floats:
        """The observations with the broken ones as NaN, each recorded in `flagged`.

        `given` is `block` before some experts were set aside. Earlier flags may be lifted, back to
        the instant `oldest`.
        """
        if not (self.bounded or self.guards):
            return observed
        width, observed = self.setup.width, observed.copy()
        confirmed = np.zeros(len(observed), np.bool_) if confirmed is None else confirmed
        for row in np.flatnonzero(self.outside(observed) & ~confirmed) if self.bounded else ():
            flagged[int(block.start[row]), int(row % width)] = REASONS[Fault.out_of_bounds.name]
            observed[row] = np.nan
        for site, (rows, part) in enumerate(block.by_site(width) if self.guards else ()):
            sent = part if given is None else given.rows(rows)
            faults, believed_from = self.guards[site].check_observations(
                part, sent, observed[rows], confirmed[rows]
            )
            if believed_from is not None:
                _lift(flagged, site, max(believed_from, oldest))
            for slot in faults.nonzero()[0]:
                flagged[int(part.start[slot]), site] = REASONS[Fault(faults[slot]).name]
                observed[slot * width + site] = np.nan
        return observed

    def held(self, values: Floats) -> Floats:
        """Values brought back within the bounds."""
        return np.clip(values, self.low, self.high)

    def outside(self, values: Floats) -> Bools:
        return (values < self.low) | (values > self.high)

    def _with_findings(self, screened: Screened, experts: tuple[str, ...]) -> Screened:
        block, checked = screened.block, screened.by_site
        set_aside = _interleaved([site.set_aside for site in checked])
        replaced = _interleaved([site.replaced for site in checked])
        doubts = _interleaved([site.doubts.faults for site in checked])
        implausible = _interleaved([site.doubts.implausible for site in checked])
        faults = _interleaved([site.faults for site in checked])
        faults = np.where(set_aside & (faults == 0), doubts, faults)
        notes = list(self._expert_notes(block, experts, faults, set_aside))
        doubts = np.where(replaced, Fault.none, doubts)[:, 0]
        for fault in map(Fault, np.unique(doubts[doubts > 0])):
            where = self.setup.where(block.start, doubts == fault)
            notes.append(warn("forecast_doubtful", reason=fault.name, **where))
        block = with_awake(block, block.awake * ~set_aside) if set_aside.any() else block
        return Screened(block, (*notes, *screened.notes), (implausible & ~replaced)[:, 0], checked)

    def _expert_notes(
        self, block: Block, experts: tuple[str, ...], faults: Ints, set_aside: Bools
    ) -> Iterator[Note]:
        for code, these in (("expert_suspect", set_aside), ("expert_doubtful", ~set_aside)):
            for fault in map(Fault, np.unique(faults[these & (faults > 0)])):
                found = these & (faults == fault)
                for column in np.flatnonzero(found.any(axis=0)):
                    where = self.setup.where(block.start, found[:, column])
                    yield warn(code, expert=experts[column], reason=fault.name, **where)

    def _clock_notes(
        self, checked: Sequence[RoundChecked], experts: tuple[str, ...]
    ) -> Iterator[Note]:
        for site, found in enumerate(checked):
            for column, hours in found.shifts:
                sites, way = (
                    list(self.setup.sites[site : site + 1]),
                    "late" if hours > 0 else "early",
                )
                if column is None:
                    yield warn("clock_shifted", hours=1, reason=f"meter_{way}", sites=sites)
                else:
                    expert = experts[column]
                    yield warn("clock_shifted", expert=expert, hours=1, reason=way, sites=sites)


def _interleaved(by_site: list[np.ndarray]) -> np.ndarray:
    """The sites' rows, slot by slot."""
    first = by_site[0]
    return first if len(by_site) == 1 else np.stack(by_site, axis=1).reshape(-1, *first.shape[1:])


def _lift(flagged: Flagged, site: int, since: int) -> None:
    for (start, rank), why in list(flagged.items()):
        if rank == site and start >= since and why in _LIFTABLE:
            del flagged[start, rank]
