"""The checks. Each is a function from the evidence on some feeds to the values that it suspects.

Real events come gradually, and faults do not. So a gap is a fault only if it comes at once, if it
is many times the value itself, or if the feed merely repeats itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.engine.guards.evidence import Evidence, Fault
from loadmix.engine.guards.past import Past
from loadmix.engine.guards.track import LEAST_DAYS, Track, median, peak

MATERIAL = 0.1  # of the expected value: a smaller gap does less harm than a false alarm
SUDDEN = 3.0  # times the usual worst jump
VALUE_STEP = 0.75  # of that, by which the value itself must move, as a reference may jump too
GROSS = 0.8  # of the larger of two values: they differ by a factor of five, or in sign
SPIKE = 3.0  # times the level, by which sound forecasts of prices may differ
UNIT_SLIP = 100.0  # times: more than a price spike, and less than kW for MW
REPEAT_HOURS = 4  # of exact repeats: more than chance gives, even to a meter of whole numbers
# The days for which a new level must last to be believed. It is more than a weekend's fault, and
# for a step of 30% more than a long weekend's.
LEAST_PATIENCE, PATIENCE_PER_STEP, MOST_PATIENCE = 2.5, 14.0, 7.0


class Reference(NamedTuple):
    """What a feed is compared with."""

    material: float  # the least gap to it that can be a fault, as a share of the expected value
    longest_hole: float  # days without a value, across which a jump still counts
    peers: bool = False  # whether it is other experts, who stay close even on an erratic series


EXPERTS = Reference(MATERIAL, 3)
PEERS = Reference(MATERIAL, 3, peers=True)
ONE_PEER = Reference(0.15, 3, peers=True)  # it may be older, and lack the latest news
LAST_WEEK = Reference(0.25, 2 / 24)  # it knows nothing of the weather


def worth_examining(
    track: Track,
    slots: Ints,
    values: Floats,
    expected: Floats,
    past: Past,
    before: Callable[[Ints], Floats] | None = None,
) -> Bools:
    """The feeds in which a check could find anything. Most rounds have none, and end here.

    A feed is passed over if it never jumps, stays well within the series' level of what is
    expected, repeats nothing, and has no fault on record. `before` gives the reference of the slot
    before. Where the gap before is unknown, the whole gap is taken for a jump.
    """
    gaps, last = values - expected, slots[:1] - 1
    first = np.zeros((1, gaps.shape[1])) if before is None else track.read(last) - before(last)
    previous = np.concatenate([first, gaps[:-1]])
    jumps = np.where(previous == previous, gaps - previous, gaps)
    material = MATERIAL * np.minimum(np.abs(values), np.abs(expected))
    marked = (np.abs(jumps) > material) | (np.abs(gaps) > np.fmin(past.level, peak(expected)) / 2)
    marked[1:] |= (values[1:] == values[:-1]) & (np.abs(gaps[1:]) > material[1:])
    marked |= (values.astype(np.float32) == track.read(slots - len(past.day))) & (values != 0)
    return np.asarray(marked.any(axis=0) | track.faults.any(axis=0))


def examine(evidence: Evidence, reference: Reference) -> Ints:
    """[new rows, feeds]: the gravest fault of each value."""
    faults = breaks(evidence, reference) * Fault.far.value
    faults[wrong_scale(evidence, reference)] = Fault.unit_slip
    faults[repeats(evidence)] = Fault.frozen
    return faults


def breaks(evidence: Evidence, reference: Reference) -> Bools:
    """A feed is broken from the slot where it jumps far from its reference, until it is back."""
    e, new = evidence, evidence.new
    gaps, jumps = np.abs(e.gaps), np.abs(e.jumps)
    material = reference.material * np.fmax(np.abs(e.reference), np.abs(e.typical))
    was_broken = (e.faults == Fault.far) | (e.faults == Fault.unit_slip)
    if not (((jumps > material)[new].any() or was_broken.any()) and e.past.smooth):
        return np.zeros(gaps[new].shape, np.bool_)
    usual_jump = e.usual_worst(np.where(e.previous(was_broken), np.nan, jumps))
    far, sudden = np.maximum(e.usual_gap, material), np.maximum(SUDDEN * usual_jump, material)
    hole, gaps_before = (e.rows - e.previous_row - 1) / e.slots_per_day, e.previous(gaps)
    starts = (jumps > sudden) & (gaps > np.maximum(far, gaps_before))
    starts &= hole <= reference.longest_hole
    # Of a feed and its reference, the one that has moved against the last week is at fault.
    moved = e.values - e.typical - e.previous(e.values - e.typical)
    moved += e.past.seam * (e.slots % e.slots_per_day == 0)[:, None]
    starts &= np.abs(moved) > np.abs(moved - e.jumps)
    starts &= np.abs(e.values - e.previous(e.values)) > VALUE_STEP * sudden
    if reference.peers:  # experts that had already drifted further apart differ in opinion
        starts &= jumps > gaps_before
    # A fault ends as it began, with a jump. Without one, the feed must come twice as close.
    far, sudden = np.fmax(far, material), np.fmax(sudden, material)
    ends = (gaps < far / 2) | ((jumps > sudden / 2) & (gaps < np.maximum(far, gaps_before / 2)))
    ends |= hole > PEERS.longest_hole
    starts[e.earlier], ends[e.earlier] = was_broken[e.earlier], e.known[e.earlier]
    return np.asarray(e.known & _switched_on(starts, ends))[new]


def wrong_scale(evidence: Evidence, reference: Reference) -> Bools:
    """Values that are many times too large or too small, which needs no jump and no history."""
    past, new = evidence.past, evidence.new
    values, expected, typical = evidence.values[new], evidence.reference[new], evidence.typical[new]
    if not (gross := grossly_apart(values, expected)).any():
        return gross
    level = peak(expected) if np.isnan(past.level) else past.level
    sizes, expected_sizes, gaps = np.abs(values), np.abs(expected), np.abs(values - expected)
    # Values near zero differ many times over by chance, so the gap must be large in itself.
    if past.steady:
        proved = gaps > level / 2
    elif reference.peers:
        slip = np.maximum(sizes, expected_sizes) > UNIT_SLIP * np.minimum(sizes, expected_sizes)
        proved = gaps > np.where(slip, level / 2, SPIKE * level)
    else:
        proved = (sizes > UNIT_SLIP * np.fmax(level, expected_sizes)) & (level > 0)
    proved &= ~(gaps < evidence.usual_gap)
    # The last week decides which of the two is wrong. Without it, one peer proves nothing.
    blamed = grossly_apart(values, typical)
    if reference is ONE_PEER:
        blamed &= ~grossly_apart(expected, typical)
    else:
        blamed |= np.isnan(typical)
    # What is broken at noon is broken at dawn too, where the proof is weaker.
    return np.asarray(gross & (gross & proved & blamed).any(axis=0))


def repeats(evidence: Evidence) -> Bools:
    """Runs of frozen values, or of the day before's values, that are longer than a feed's habit."""
    e, day = evidence, evidence.slots_per_day
    values = e.values.astype(np.float32).astype(np.float64)  # as the earlier ones were stored
    frozen, copied = values == e.previous(values), np.zeros(values.shape, np.bool_)
    copied[day:] = values[day:] == values[:-day]
    least, found = max(REPEAT_HOURS * day / 24, 3), (frozen | copied) & e.known
    if not found[e.new].any() or found.sum(axis=0).max() < least:
        return np.zeros(values[e.new].shape, np.bool_)
    # A constant value counts only where it is unexpected, unlike solar at night.
    off = np.fmin(np.abs(e.gaps), np.abs(e.values - e.typical))
    counted = np.where(frozen, off > MATERIAL * np.fmax(np.abs(e.reference), e.past.level), found)
    by_day = (counted & (e.faults == 0))[e.earlier].reshape(-1, day, values.shape[1]).sum(axis=1)
    spoke = e.known[e.earlier].reshape(-1, day, values.shape[1]).any(axis=1)
    habit = median(np.where(spoke, by_day, np.nan), LEAST_DAYS)
    # The habit is a day's worth, so a run is measured over about a day.
    counted[: min(e.new.start - int(least), len(counted) - day)] = False
    runs = (e.known & ~found).cumsum(axis=0)
    for feed, run in enumerate(runs.T):
        lengths = np.bincount(run, counted[:, feed])
        found[:, feed] &= lengths[run] >= least + 2 * habit[feed]
    return np.asarray(found & (np.abs(e.values) + np.abs(e.reference) > 0))[e.new]


def steps(evidence: Evidence) -> Bools:
    """Where one feed steps from one slot to the next, by too little for a break.

    The weather can move a day by a fifth from the last week, but not from one slot to the next.
    """
    e, day, first = evidence, evidence.slots_per_day, evidence.new.start
    before = np.roll(e.values, 1, axis=0)
    size = np.maximum(np.abs(e.values), np.abs(before))
    size[(size == 0) | (e.rows == 0)] = np.nan
    changes, jumps = (e.values - before) / size, e.jumps / size
    found = np.zeros(jumps.shape, np.bool_)
    # With only a few slots a day, a weekend is a step too.
    if day < 8 or not (np.abs(jumps[e.new]) > MATERIAL).any() or not e.past.smooth:
        return found[e.new]
    # A round's first jump, where a bad file shows, has a usual size of its own.
    usual = np.where(
        e.rows == first, median(np.abs(jumps[:first:day]), LEAST_DAYS), e.usual_worst(jumps)
    )
    # A ramp that fails to come, as on a day off, is no step. Nor is the return from one.
    sudden = (np.abs(jumps) > np.maximum(SUDDEN * usual, MATERIAL)) & (
        changes * jumps > jumps**2 / 2
    )
    sudden[1:] &= e.faults[:-1] <= Fault.step
    last_steps = jumps[first - day : first][e.faults[first - day : first] == Fault.step]
    undone = last_steps[-1] if len(last_steps) else 0.0
    for row in first + np.flatnonzero(sudden[e.new]):
        found[row] = abs(jumps[row, 0] + undone) > abs(jumps[row, 0]) / 2
        undone = jumps[row, 0] * found[row, 0]
    return found[e.new]


def jumps_away(evidence: Evidence) -> Bools:
    """Where a feed jumps away from its reference, by an amount that a real event could make."""
    e, gaps = evidence, np.abs(evidence.gaps)
    material = MATERIAL * np.fmax(np.abs(e.reference), np.abs(e.typical))
    away = (np.abs(e.jumps) > material) & (gaps > np.maximum(material, np.abs(e.gaps - e.jumps)))
    return np.asarray(away & ~grossly_apart(e.values, e.reference))[e.new]


def lasting_since(evidence: Evidence, faults: Ints) -> int | None:
    """The first slot of the new level on which one feed ends, if it has lasted long enough."""
    e = evidence
    suspect = np.isin(np.vstack([e.faults[e.earlier], faults]), (Fault.far, Fault.unit_slip))
    leaps = np.abs(e.jumps) > np.maximum(np.abs(e.values), np.abs(e.reference)) / 2
    first = max(_last(e.known & ~suspect) + 1, _last(leaps & suspect))
    if not (run := suspect & (e.rows >= first)).any():
        return None
    step = np.abs(e.gaps[run]).sum() / (np.abs(e.reference[run]).sum() or np.inf)
    patience = min(max(PATIENCE_PER_STEP * step, LEAST_PATIENCE), MOST_PATIENCE)
    held = np.count_nonzero(run) / e.slots_per_day
    spanned = (_last(run) - run.argmax() + 1) / e.slots_per_day
    return int(e.slots[first]) if spanned >= patience and held >= patience / 2 else None


def grossly_apart(one: Floats, other: Floats) -> Bools:
    return np.asarray(np.abs(one - other) > GROSS * np.maximum(np.abs(one), np.abs(other)))


def _switched_on(on: Bools, off: Bools) -> Bools:
    """For each row, whether the last event up to it was an `on`."""
    ranks = np.arange(1, len(on) + 1)[:, None]
    last_on, last_off = (np.maximum.accumulate(events * ranks) for events in (on, off))
    return np.asarray(last_on >= np.maximum(last_off, 1))


def _last(marks: Bools) -> int:
    return int(np.flatnonzero(marks).max(initial=-1))
