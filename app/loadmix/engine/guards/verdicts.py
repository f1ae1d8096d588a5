"""The guards' one test: whether a feed has broken away from its witness.

Real events come gradually, and faults do not. A feed is broken from the slot where it jumps far
from its witness until it comes back, and so is one that only repeats itself. "Far" and "jump" are
measured against the usual worst of a day, a median over days that no fault can inflate.

A comparison with NaN is false, so what is unknown convicts nobody.
"""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.core.vectors import kernel

SOUND, SLIP, FAR, STUCK, STEP = range(5)  # a step is only ever a doubt
REASONS = {
    SLIP: "many times too large, like a unit slip",
    FAR: "abruptly far from what is expected",
    STUCK: "frozen, or a copy of the day before",
}

SUDDEN = 3.0  # times the usual worst jump
OWN_STEP = 0.75  # of that, by which the value itself must move, as a witness may jump too
MATERIAL = 0.1  # of the expected value; a smaller gap does less harm than a false alarm
GROSS = 0.8  # of the larger value: a factor of five needs neither a jump nor a history as proof
SPIKE = 3.0  # times the daily peak, by which sound forecasts of prices may differ
SLIP_RATIO = 100.0  # times the daily peak: more than a price spike, less than kW for MW
STUCK_HOURS = 4  # of exact repeats, more than chance gives even to a meter of whole numbers
LEAST_PATIENCE = 2.5  # days after which a new level is believed: longer than a weekend's fault
GROSS_PATIENCE = 10.0  # the same for a gap of 100%, and in proportion for a smaller one

# What is followed from slot to slot: the last value; its gap to the witness and to the past; the
# last sound gap; whether it is broken; the share of patience used; the repeats in a row.
VALUE, GAP, NOVELTY, SOUND_GAP, BROKEN, LASTED, REPEATED = FOLLOWED = range(7)
# What is measured each day: the worst sound gap and jump, the repeats, and the slots so far.
WORST_GAP, WORST_JUMP, REPEATS, SLOTS = MEASURED = range(4)


class Kind(NamedTuple):
    """A kind of witness."""

    material: float  # the least gap to it that is a fault, as a share of the expected value
    peers: bool  # whether it stays close to the feed even where the series jumps by itself


EXPERTS, PEERS = Kind(MATERIAL, False), Kind(MATERIAL, True)
ONE_PEER = Kind(0.15, True)  # it may be the older forecast, and lack the news behind a jump
PAST = Kind(0.25, False)  # it knows nothing of the weather, so a heat wave must fit within this


class Scene(NamedTuple):
    """What the series' own past says of some consecutive slots. Sizes are NaN if unknown."""

    phase: Ints
    past: Floats  # the last week's median at each slot's time of day
    level: float  # the peak of that median day
    highest: float  # the same, but slow to fall, so that it outlasts a shutdown
    steady: bool  # false if the series jumps by itself, so that a jump proves nothing


@kernel
def sizes(values: Floats) -> tuple[float, float]:
    """The least and the largest in size, NaN if none is known."""
    low = high = np.nan
    for value in values:
        low, high = np.fmin(low, abs(value)), np.fmax(high, abs(value))
    return low, high


@kernel
def find_breaks(
    values: Floats,
    witness: Floats,
    scene: Scene,
    usual: Floats,
    kind: Kind,
    slots: int,
    previous: float,
    latest: Floats,
    today: Floats,
    verdicts: Ints,
) -> None:
    """Mark one feed's slips, and its runs far from the witness. It comes from `previous`."""
    level = sizes(witness)[1] if np.isnan(scene.level) else scene.level
    for row, value in enumerate(values):
        if abs(value) > SLIP_RATIO * scene.highest > 0:
            verdicts[row] = SLIP
        gap, past = value - witness[row], scene.past[row]
        novelty = value - past
        moved, step = novelty - latest[NOVELTY], value - previous
        previous = previous if np.isnan(value) else value
        if not np.isnan(novelty):
            latest[NOVELTY] = novelty
        if np.isnan(gap):
            continue
        jump, size = gap - latest[GAP], max(abs(value), abs(witness[row]))
        material = kind.material * np.fmax(abs(witness[row]), abs(past))
        far = np.maximum(usual[WORST_GAP], material)
        sudden = np.maximum(SUDDEN * usual[WORST_JUMP], material)
        if latest[BROKEN]:
            # A fault ends as it began, with a jump; short of one, it must come twice as close.
            back = abs(gap) < far or abs(gap - latest[SOUND_GAP]) < abs(jump) / 2
            broken = abs(gap) > far / 2 and not (back and abs(jump) > sudden / 2)
        else:
            # Of a feed and its witness, the one that moved against the past is to blame.
            broken = abs(gap) > max(far, abs(latest[GAP])) and abs(jump) > sudden
            blamed = abs(moved) > abs(moved - jump) and abs(step) > OWN_STEP * sudden
            # Peers that had already drifted further apart than this jump differ in opinion.
            drifted = kind.peers and abs(latest[GAP]) > abs(jump)
            broken = broken and blamed and scene.steady and not drifted
        if _is_gross(value, witness[row], level, scene.steady) and not abs(gap) < far:
            new = abs(gap - latest[SOUND_GAP]) > abs(gap) / 2
            broken = broken or (new and not abs(novelty) < abs(novelty - gap))
        if broken and (scene.steady or kind.peers) and not verdicts[row]:
            verdicts[row] = FAR
        if verdicts[row] == SOUND:
            latest[SOUND_GAP] = gap
            today[WORST_GAP] = max(today[WORST_GAP], abs(gap))
            today[WORST_JUMP] = np.fmax(today[WORST_JUMP], abs(jump) * (not latest[BROKEN]))
            today[SLOTS] += 1
        if verdicts[row] in (SOUND, STUCK) or abs(jump) > max(sudden, size / 2):
            latest[LASTED] = 0
        if verdicts[row] in (SLIP, FAR):
            patience = max(LEAST_PATIENCE, GROSS_PATIENCE * abs(gap) / size)
            latest[LASTED] += 1 / (slots * patience)
        latest[GAP], latest[BROKEN] = gap, verdicts[row] in (SLIP, FAR)


@kernel
def _is_gross(value: float, due: float, level: float, steady: bool) -> bool:
    """Values near zero differ many times over by chance, so the gap must be large in itself."""
    least, most = min(abs(value), abs(due)), max(abs(value), abs(due))
    floor = level / 2 if steady or SLIP_RATIO * least < most else SPIKE * level
    return abs(value - due) > max(GROSS * most, floor)


@kernel
def find_repeats(
    values: Floats,
    witness: Floats,
    scene: Scene,
    usual: Floats,
    curve: np.ndarray,
    latest: Floats,
    today: Floats,
    verdicts: Ints,
) -> None:
    """Mark one feed's runs of repeats that are longer than its habit. `curve` is its last day.

    A constant value counts only while it is far from what is expected, unlike solar at night.
    """
    enough = max(STUCK_HOURS * len(curve) / 24, 3) + 2 * usual[REPEATS]
    first = 0
    for row, value in enumerate(values):
        if np.isnan(value):
            continue
        phase, due = scene.phase[row], witness[row]
        if not latest[REPEATED] >= enough:  # so that a habit does not add up over days
            latest[REPEATED] *= 1 - 1 / max(len(curve), 4)
        if value == latest[VALUE]:
            off = np.fmin(abs(value - due), abs(value - scene.past[row]))
            telling = off > MATERIAL * np.fmax(abs(due), scene.level)
        elif np.float32(value) == curve[phase]:
            telling = True
        else:
            frozen_next = row + 1 < len(values) and values[row + 1] == value
            telling, latest[REPEATED], first = False, 0, row if frozen_next else row + 1
        latest[REPEATED] += telling
        today[REPEATS] += telling
        latest[VALUE], curve[phase] = value, value
        if latest[REPEATED] >= enough:
            for each in range(first, row + 1):
                verdicts[each] = STUCK * (abs(values[each]) + abs(witness[each]) > 0)
            first, today[REPEATS] = row + 1, 0  # a fault is no habit
