"""One site's guard: who is a witness for whom, and when a verdict is overturned.

An expert answers to the other experts, their median to the past, and the meter to that median, or
to the past where there is none. Verdicts never depend on the rule.
"""

from collections.abc import Sequence
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.domain.durations import DAY
from loadmix.domain.experts import is_builtin
from loadmix.engine.guards.feeds import Feeds, medians, witnesses
from loadmix.engine.guards.past import WEEK, Past
from loadmix.engine.guards.steps import Steps
from loadmix.engine.guards.verdicts import (
    EXPERTS,
    FAR,
    GROSS,
    MATERIAL,
    ONE_PEER,
    PAST,
    PEERS,
    SLIP,
    SOUND,
    STEP,
    STUCK,
    WORST_JUMP,
    Scene,
)
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import kernel

SHUTDOWN = (0.01, 0.25)  # of the usual value: above a dead feed, below a factor of two or three
RECURRING = 2  # weeks in a row, after which the same break at the same time is no accident
NO_RUN = 2**62


class GuardMemory(NamedTuple):
    """What a guard knows of the forecasts once a round is issued."""

    experts: Feeds
    median: Feeds
    steps: Steps


class Judged(NamedTuple):
    verdicts: Ints  # [rows, experts]
    doubts: Ints  # [rows]; a verdict on the experts' median that is published all the same
    memory: GuardMemory


class Checked(NamedTuple):
    verdicts: Ints  # [rows]
    believed_from: int  # the start of a run that has lasted, whose flags no longer hold


class Guard(Stateful):
    saved = (
        *("past", "experts", "median", "steps", "meter", "unaided_meter"),
        *("weeks_far", "run_start"),
    )

    def __init__(self, slots: int) -> None:
        self.past = Past(slots)
        self.experts, self.meter = Feeds(slots, 0), Feeds(slots)
        self.median, self.unaided_meter = Feeds(slots), Feeds(slots)
        self.steps = Steps()
        self.independent = np.empty(0, np.bool_)  # a built-in expert only echoes the past
        self.weeks_far = np.zeros((WEEK, slots), np.int8)  # in a row, at each time of the week
        self.run_start = NO_RUN  # of the observations flagged since the last sound one

    def add_experts(self, names: Sequence[str]) -> None:
        self.experts.add(len(names))
        own = np.array([not is_builtin(name) for name in names], np.bool_)
        self.independent = np.append(self.independent, own)

    def screen(self, block: Block) -> Judged:
        """Judge a round's forecasts, leaving the state as it is."""
        values, voices, median, heard = _voices(block.forecasts, block.awake, self.independent)
        scene, kind = self._scene(block, median), PEERS if heard > 2 else ONE_PEER
        witness = witnesses(values, _credible(voices, scene.past) if scene.steady else voices)
        verdicts = (experts := self.experts.copy()).judge(values, witness, scene, kind)
        if np.count_nonzero(verdicts):  # a broken expert is no witness
            witness = witnesses(values, np.where(verdicts, np.nan, voices))
            verdicts = (experts := self.experts.copy()).judge(values, witness, scene, kind)
            # What is broken at noon is broken at dawn too, where the proof is weaker.
            gross = _gross(values, witness) & (verdicts == SOUND)
            verdicts = np.where(gross, verdicts.max(axis=1)[:, None], verdicts)
            sound = block.awake * (verdicts.T == SOUND)
            _, voices, median, _ = _voices(block.forecasts, sound, self.independent)
        memory = GuardMemory(experts, self.median.copy(), self.steps.copy())
        doubts = memory.median.judge(median[None], scene.past[None], scene, PAST)[0]
        if memory.median.lasted:
            memory.median.acquit()
        stepped = memory.steps.find(median, np.ascontiguousarray(block.start), scene)
        if not np.count_nonzero(doubts):
            return Judged(verdicts.T, STEP * stepped, memory)
        doubts[_gross(median, scene.past) & (doubts == STUCK) & scene.steady] = FAR
        far = doubts == FAR
        ratio = float(np.median(median[far] / scene.past[far])) if far.any() else 1.0
        # Several experts outweigh the past. One does so only to start or end a shutdown.
        dropped = far & (np.count_nonzero(voices == voices, axis=0) == 1)
        restart = ratio > 1 and scene.level < SHUTDOWN[1] * scene.highest
        dropped &= not (restart or SHUTDOWN[0] < ratio < SHUTDOWN[1])
        # A past of a day or two outweighs nobody.
        dropped &= not np.isnan(self.unaided_meter.usual(WORST_JUMP))
        verdicts[dropped & (voices == voices)] = FAR
        return Judged(verdicts.T, doubts * ~dropped, memory)

    def remember(self, memory: GuardMemory) -> None:
        self.experts, self.median, self.steps = memory

    def check(self, block: Block, given: Block, observed: Floats, confirmed: Bools) -> Checked:
        """Judge the next observations. `given` is `block` before any expert was set aside."""
        expected = _voices(block.forecasts, block.awake, self.independent)[2]
        scene = self._scene(block, expected)
        meter, past = observed[None], scene.past[None]
        unaided = self.unaided_meter.judge(meter, past, scene, PAST)[0]
        witness, new = expected, isnan(self.meter.usual(WORST_JUMP))
        if new or given is not block:
            witness = np.where(self._vouched(block, given, observed, new), observed, expected)
        verdicts = self.meter.judge(meter, witness[None], scene, EXPERTS)[0]
        _settle(verdicts, unaided, observed, witness, self.weeks_far, block.local, block.phase)
        believed_from = NO_RUN
        if np.count_nonzero(verdicts) or np.count_nonzero(unaided):
            judge = self.meter if (witness == witness).any() else self.unaided_meter
            believed = confirmed & (verdicts > 0)
            if judge.lasted:
                believed, believed_from = believed | np.isin(verdicts, (SLIP, FAR)), self.run_start
            verdicts[believed] = SOUND
            announced = np.abs(observed - witness) < np.abs(observed - scene.past) / 2
            self._renew(scene, observed, believed | (announced & (unaided > 0) & (verdicts == 0)))
        self.run_start = _run_start(self.run_start, block.start, observed, verdicts)
        self.past.record(scene, np.where(verdicts, np.nan, observed))
        return Checked(verdicts, believed_from)

    def _scene(self, block: Block, expected: Floats) -> Scene:
        return self.past.scene(block.phase, self.unaided_meter.usual(WORST_JUMP), expected)

    def _vouched(self, block: Block, given: Block, observed: Floats, new: bool) -> Bools:
        """Where an expert that was set aside agrees with the meter, which acquits them both.

        At first any expert will do, as nothing yet says which of them to believe.
        """
        heard = (given.awake > 0) & ((block.awake == 0) | new) & self.independent
        reach = np.abs(given.forecasts) * (1 if new else MATERIAL) / 2
        near = heard & (np.abs(given.forecasts - observed[:, None]) <= reach)
        self.experts.acquit(self.experts.broken & (2 * near.sum(axis=0) > heard.sum(axis=0)))
        vouched: Bools = near.any(axis=1)
        return vouched

    def _renew(self, scene: Scene, observed: Floats, news: Bools) -> None:
        """Sound observations that the past contradicts show that the past is out of date."""
        self.past.replace(scene.phase[news], observed[news])
        if news[observed == observed][-1]:
            for feeds in (self.meter, self.unaided_meter, self.median):
                feeds.acquit()


@compiled
def _voices(
    forecasts: Floats, awake: Floats, independent: Bools
) -> tuple[Floats, Floats, Floats, int]:
    """[experts, rows], NaN where asleep: of all, and of the independent; their median and count."""
    values, heard = np.full((awake.shape[1], len(awake)), np.nan), 0
    voices, by_row = values.copy(), np.full(awake.shape, np.nan)
    for j in range(len(values)):
        spoke = False
        for row in range(len(awake)):
            if awake[row, j] > 0:
                values[j, row] = forecasts[row, j]
                if independent[j]:
                    voices[j, row] = by_row[row, j] = forecasts[row, j]
                    spoke = True
        heard += spoke
    return values, voices, medians(by_row, 1), heard


@compiled
def _credible(voices: Floats, past: Floats) -> Floats:
    """A majority does not outvote the past, if any expert sides with the past."""
    credible = voices.copy()
    for row in range(len(past)):
        sided = False
        for value in voices[:, row]:
            sided |= not (np.isnan(value) or _gross(value, past[row]))
        for j in range(len(voices) * sided):
            if _gross(voices[j, row], past[row]):
                credible[j, row] = np.nan
    return credible


@compiled
def _settle(
    verdicts: Ints,
    unaided: Ints,
    observed: Floats,
    witness: Floats,
    weeks_far: np.ndarray,
    local: Ints,
    phase: Ints,
) -> None:
    """Without a witness the past decides. A break that recurs each week is a pattern, no fault."""
    before = weeks_far.copy()  # as a cell comes twice when the clocks go back
    for row in range(len(verdicts)):
        verdicts[row] = unaided[row] if np.isnan(witness[row]) else verdicts[row]
        cell = local[row] // DAY % WEEK, phase[row]
        far = verdicts[row] == FAR and not _gross(observed[row], witness[row])
        weeks_far[cell] = min(before[cell] + 1, RECURRING) * far
        if far and before[cell] == RECURRING:
            verdicts[row] = SOUND


@compiled
def _run_start(start: int, starts: Ints, observed: Floats, verdicts: Ints) -> int:
    after = 0  # the last sound observation
    for row in range(len(starts)):
        if verdicts[row]:
            start = min(start, starts[after])
        elif not np.isnan(observed[row]):
            start, after = NO_RUN, row + 1
    return start


@kernel
def _gross(one: Any, other: Any) -> Any:
    """Of numbers, or of arrays."""
    return np.abs(one - other) > GROSS * np.fmax(np.abs(one), np.abs(other))
