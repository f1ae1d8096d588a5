"""Tells plainly broken forecasts and observations from merely bad ones, for one site.

There are two witnesses, the past observations and the other experts, and every threshold is a
ratio. A comparison with NaN is false, so a witness that is absent convicts nobody.
"""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.engine.guards.memory import Memory, middle
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

SLIP, ZERO, FROZEN, FAR = 1, 2, 3, 4
REASONS = {
    SLIP: "many times too large, like a unit slip",
    ZERO: "at or near zero where the series is not, like a dead feed or a unit slip",
    FROZEN: "frozen, and far from the expected curve",
    FAR: "far from what is expected and from anything lately observed",
}
SLIP_RATIO = 100.0
SHORT_PATIENCE, LONG_PATIENCE = 1, 14  # days of flags on end after which a new level is believed


class _Expected(NamedTuple):
    """What the witnesses say of each row, as columns."""

    value: Floats
    noise: Floats  # how far from it a sound expert usually is
    experts: Ints  # how many are awake
    level: float  # the size of the series


class Guard(Stateful):
    """Verdicts are keys of `REASONS`, or 0 for a sound value. They never depend on the rule."""

    saved = ("memory", "run")

    def __init__(self, frame: Frame) -> None:
        self.slots = frame.slots_per_day
        self.shortest = max(self.slots // 4, 3)  # slots that make a curve
        self.memory = Memory(self.slots)
        self.run = 0  # observations flagged since the last sound one

    def add_experts(self, count: int) -> None:
        """Append columns."""
        self.memory.add_experts(count)

    def screen(self, block: Block) -> Ints:
        """A verdict for each row and expert of a round. Leaves the state as it is."""
        values = np.where(block.awake > 0, block.forecasts, np.nan)
        verdicts = np.zeros(values.shape, np.int64)
        if self.memory.settled:
            self._against_past(block, np.abs(values), verdicts)
        elif np.count_nonzero(awake := block.awake.any(axis=0)) == 2:
            verdicts[:, awake] = _between_two(values[:, awake])
        expected = self._expected(block, np.where(verdicts, np.nan, values))
        distance = np.abs(values - expected.value)
        apart = distance > 4 * expected.noise
        if apart.any():
            self._against_peers(block, values, distance, expected, verdicts)
            self._frozen(block, values, apart, expected, verdicts)
        self._blank(block, expected, verdicts)
        if verdicts.any():
            # What is broken at noon is broken at dawn too, where the proof is weaker.
            suspect = apart & (distance > 0.5 * np.abs(expected.value)) & (verdicts == 0)
            verdicts += suspect * verdicts.max(axis=0)
        return verdicts

    def check(self, block: Block, observed: Floats, confirmed: Bools) -> Ints:
        """A verdict for each observation (0 if NaN or confirmed), learning from them in order."""
        expected = _median(np.where(block.awake > 0, block.forecasts, np.nan))
        verdicts = self._judge(block, np.where(confirmed, np.nan, observed), expected)
        if self.run or verdicts.any():
            self._relent(observed, expected, verdicts)
        self.memory.record(block, np.where(verdicts, np.nan, observed), expected)
        return verdicts

    def _against_past(self, block: Block, sizes: Floats, verdicts: Ints) -> None:
        memory = self.memory
        floor = memory.floor[block.phase, None]
        verdicts[(sizes <= memory.nearly_zero * floor) & (floor > 3 * memory.error)] = ZERO
        verdicts[sizes > (SLIP_RATIO * memory.size or np.inf)] = SLIP

    def _expected(self, block: Block, values: Floats) -> _Expected:
        """The experts' median. The last observation decides between two, and stands in for one."""
        experts = (values == values).sum(axis=1)
        value = _median(values)
        noise = np.where(experts > 2, _median(np.abs(values - value[:, None])), 0.0)
        if experts.min() < 3:
            last = self.memory.last[block.phase]
            few = np.where(experts == 2, _median(np.column_stack([values, last])), last)
            value = np.where(experts > 2, value, np.where(last == last, few, np.nan))
        level = float(np.fmax.reduce(np.abs(value), initial=self.memory.size))
        error = self.memory.error * (level / self.memory.size if self.memory.size else 1.0)
        noise = np.maximum(noise, max(error, 0.01 * level) or np.inf)
        return _Expected(value[:, None], noise[:, None], experts[:, None], level)

    def _against_peers(
        self, block: Block, values: Floats, distance: Floats, expected: _Expected, verdicts: Ints
    ) -> None:
        memory, level = self.memory, expected.level
        remote = (distance > 10 * expected.noise) & (distance > 0.2 * level)
        remote &= (expected.experts > 1) & (verdicts == 0)
        if not remote.any():
            return
        sizes, due = np.abs(values), np.abs(expected.value)
        far = remote & (distance > 20 * expected.noise)
        if memory.settled:
            unseen = (values < memory.low - level / 4) | (values > memory.high + level / 4)
            verdicts[far & unseen & (distance > level / 2)] = FAR
        else:
            verdicts[far & (distance > 3 * level)] = FAR
        usual = memory.floor[block.phase, None] < 0.1 * due
        verdicts[remote & (sizes <= memory.nearly_zero * due) & ~usual] = ZERO
        verdicts[remote & (sizes > 30 * level)] = SLIP

    def _frozen(
        self, block: Block, values: Floats, apart: Bools, expected: _Expected, verdicts: Ints
    ) -> None:
        """Six hours or more of one value, or of an earlier day's curve, mostly far off."""
        shortest = self.shortest
        flat = np.zeros(values.shape, np.bool_)
        flat[1:] = values[1:] == values[:-1]
        resent = values.astype(np.float32) == self.memory.curves[block.phase]
        resent &= expected.experts > 1
        stuck = (flat | resent).sum(axis=0) >= shortest - 1
        for j in np.flatnonzero(stuck & (apart.sum(axis=0) >= shortest // 2)):
            for same in (flat[:, j], resent[:, j] & np.roll(resent[:, j], 1)):
                for rows in np.split(np.arange(len(same)), np.flatnonzero(~same)):
                    if len(rows) >= shortest and _strays(values[rows, j], expected, rows):
                        verdicts[rows, j] = np.where(verdicts[rows, j], verdicts[rows, j], FROZEN)

    def _blank(self, block: Block, expected: _Expected, verdicts: Ints) -> None:
        """A whole round of zeros, where the others see a curve, however uncertain."""
        for j in np.flatnonzero(block.awake.any(axis=0) & ~block.forecasts.any(axis=0)):
            rows = (block.awake[:, j] > 0) & (expected.experts[:, 0] > 1)
            due = expected.value[rows, 0]
            if len(due) >= self.shortest and np.ptp(due) > 0.1 * expected.level:
                verdicts[rows & (expected.value[:, 0] != 0), j] = ZERO

    def _judge(self, block: Block, observed: Floats, expected: Floats) -> Ints:
        memory = self.memory
        sizes, floor = np.abs(observed), memory.floor[block.phase]
        due = np.abs(np.where(expected == expected, expected, memory.last[block.phase]))
        level = float(np.fmax.reduce(due, initial=memory.size))
        verdicts = np.zeros(len(observed), np.int64)
        if memory.settled:
            clear = (due > 6 * memory.error) & (floor > 0.1 * due)
            steady = np.fmin.reduce(memory.floor) > 0.2 * level and memory.error < 0.03 * level
        else:
            steady = len(due) * 2 >= self.slots and np.fmin.reduce(due) > 0.2 * level
            clear = np.full(len(due), steady)
        if steady:
            verdicts[(sizes > 6 * due) & (sizes > 2.5 * level)] = FAR
        verdicts[(sizes <= memory.nearly_zero * due) & clear] = ZERO
        if (memory.settled or len(due) * 2 >= self.slots) and level:
            verdicts[sizes > SLIP_RATIO * level] = SLIP
        if verdicts.any():
            hollow = (observed == 0) & (np.fmin(due, floor) > memory.error)
            verdicts[hollow & (verdicts == ZERO).any()] = ZERO
            verdicts[(sizes > 30 * due) & (due > 0) & (verdicts == SLIP).any()] = SLIP
        return verdicts

    def _relent(self, observed: Floats, expected: Floats, verdicts: Ints) -> None:
        """Believe a level that lasts; later if it looks like a fault and the experts deny it."""
        for row in np.flatnonzero(observed == observed):
            self.run = self.run + 1 if verdicts[row] else 0
            denied = verdicts[row] != FAR and expected[row] == expected[row]
            if self.run > max((LONG_PATIENCE if denied else SHORT_PATIENCE) * self.slots, 2):
                self.memory.shift(float(observed[row]), float(expected[row]))
                verdicts[row:] *= verdicts[row:] != verdicts[row]
                self.run = 0


def _median(values: Floats) -> Floats:
    return middle(np.sort(values, axis=1))


def _strays(values: Floats, expected: _Expected, rows: Ints) -> bool:
    """Whether the values are far on the whole from an expected curve that moves."""
    due = expected.value[rows, 0]
    gaps = (values - due) / expected.noise[rows, 0]
    return bool(np.ptp(due) > 0 and np.mean(gaps**2) > 4**2)


def _between_two(values: Floats) -> Ints:
    """With no past and no third voice, only a dead feed and a thousandfold slip can be told."""
    sizes = np.abs(values)
    largest, least = np.fmax.reduce(sizes), np.fmin.reduce(sizes)
    dead = (largest == 0) & (largest > least)[::-1]
    slipped = (largest > 3 * SLIP_RATIO * largest[::-1]) & (largest[::-1] > 0)
    verdicts: Ints = (ZERO * dead + SLIP * slipped) * (sizes[:, ::-1] > 0) * (sizes == sizes)
    return verdicts
