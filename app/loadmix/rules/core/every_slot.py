"""A recursive rule that forecasts and learns one slot at a time, run on a whole history at once.

Grid points do not depend on each other, so each takes the whole history in one compiled call. Their
running losses then tell which point was published for each slot, and when the grid grew.
"""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.base import Block
from loadmix.rules.core.losses import add_losses, scorable
from loadmix.rules.core.recursive import NOTHING, Recursive
from loadmix.rules.core.steps import FORECAST, LEARN
from loadmix.rules.core.vectors import copy, entry

_STRETCH = 2048  # moments compared at a time, as growth makes the rest of them out of date


def weigh_every_slot(
    rule: Recursive, block: Block, observed: Floats, known: Ints, pauses: Ints
) -> Floats:
    """The weights that a new rule gives each row, which leaves it having learned them all.

    `known` counts the slots learned before each is forecast. `pauses` holds, in order, the counts
    at which the grid may grow: all those in `known`, and last the number of slots.
    """
    passes = _Passes(rule, block, observed, known)
    weights, slots = np.empty(block.awake.shape), np.arange(len(known))
    if not rule.grid.calibrated:
        passes.run(rule, slots, weights, NOTHING)
        return weights
    published = _calibrate(rule, passes, pauses)[pauses.searchsorted(known)]
    for point in np.flatnonzero(np.bincount(published)):
        alone = rule.fresh(rule.grid.points[point : point + 1])
        passes.run(alone, slots[published == point], weights, NOTHING)
    return weights


def _calibrate(rule: Recursive, passes: "_Passes", pauses: Ints) -> Ints:
    """Grow the grid as its losses come in. Returns the best point at each pause."""
    losses, steps = passes.losses(rule)
    columns, best, done = [losses], np.empty(len(pauses), np.int64), 0
    while len(counts := pauses[done : done + _STRETCH]):
        found = rule.grid.advance(np.hstack([each[counts] for each in columns]), steps[counts])
        best[done : done + len(found)] = found
        done += len(found)
        if extra := rule.expansion():
            columns.append(passes.losses(extra)[0])
            rule.absorb(extra)
    return best


class _Passes:
    """Takes rules with no history through the same slots."""

    def __init__(self, rule: Recursive, block: Block, observed: Floats, known: Ints) -> None:
        self.block, self.known, self.names = block, known, rule.names
        self.observed, self.sites = scorable(rule.loss, block.forecasts, observed), rule.frame.sites
        seen = np.flatnonzero(~np.isnan(self.observed).reshape(-1, self.sites).all(axis=1))
        self.new_days = seen[rule.forgetting.turns(block.start[seen * self.sites])]
        # Known ahead of its slot, the scale changes nothing: until then every regret is zero.
        if not rule.grid.scale:
            rule.grid.measure(rule.loss, rule.tau, block, self.observed, self.sites)
        self.scale = rule.grid.scale

    def losses(self, rule: Recursive) -> tuple[Floats, Ints]:
        """Each point's total loss, and the number of slots scored, after 0, 1, 2… slots."""
        slots, points = len(self.known), len(rule.grid.points)
        mixes = np.empty((len(self.observed), points))
        self.run(rule, np.arange(slots), NOTHING, mixes)
        losses, steps = np.zeros((slots + 1, points)), np.zeros(slots + 1, np.int64)
        _accumulate(rule.loss, rule.tau, mixes, self.observed, self.sites, losses, steps)
        return losses, steps

    def run(self, rule: Recursive, slots: Ints, weights: Floats, mixes: Floats) -> None:
        """Forecast some slots, and learn from all up to the last of them."""
        if not rule.names:
            rule.add_experts(self.names)
        rule.grid.scale = self.scale
        rule.rescale()
        schedule, done = self._schedule(slots), 0
        learning = np.flatnonzero(schedule[:, 1] != FORECAST)
        for slot in self.new_days[self.new_days < len(learning)].tolist():
            rule.follow(schedule[done : learning[slot]], self.block, self.observed, weights, mixes)
            rows, done = slice(slot * self.sites, (slot + 1) * self.sites), learning[slot]
            if rule.forgetting.new_day(self.block.rows(rows), self.observed[rows]):
                rule.forget()
        rule.follow(schedule[done:], self.block, self.observed, weights, mixes)

    def _schedule(self, slots: Ints) -> Ints:
        """One step both forecasts a slot and learns from it, unless the state changes between."""
        schedule = np.full((slots[-1] + 1, 2), LEARN)
        schedule[:, 0] = np.arange(len(schedule))
        together = (self.known[slots] == slots) & ~np.isin(slots, self.new_days)
        schedule[slots[together], 1] += FORECAST
        if not len(apart := slots[~together]):
            return schedule
        forecasts = np.column_stack([apart, np.full(len(apart), FORECAST)])
        return np.insert(schedule, self.known[apart], forecasts, axis=0)


@entry
def _accumulate(
    kind: int, tau: float, mixes: Floats, observed: Floats, sites: int, losses: Floats, steps: Ints
) -> None:
    for slot in range(len(steps) - 1):
        rows = slice(slot * sites, (slot + 1) * sites)
        copy(losses[slot], losses[slot + 1])
        scored = add_losses(kind, tau, mixes[rows], observed[rows], sites, losses[slot + 1])
        steps[slot + 1] = steps[slot] + scored
