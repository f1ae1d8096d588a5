"""Checks each expert against the others, and sets it aside where they have the better record."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.engine.guards import checks
from loadmix.engine.guards.evidence import Evidence, Fault
from loadmix.engine.guards.past import Past
from loadmix.engine.guards.track import Track, row_medians

# If the others are wrong by at most their record, a value at twice that from them is worse.
MARGIN = 2.0


def examine_experts(
    track: Track, slots: Ints, values: Floats, middle: Floats, past: Past
) -> tuple[Ints, Floats] | None:
    """The faults and the gaps to the others, as [rows, experts]. None if there is no fault."""
    given = values == values
    if (count := np.count_nonzero(given.any(axis=0))) < 2:
        return None
    chosen = checks.worth_examining(track, slots, values, _others(values, middle), past)
    if not chosen.any():
        return None
    # A majority does not outvote the last week, if any expert agrees with the last week.
    credible, gross = values, checks.grossly_apart(values, past.typical(slots))
    gross &= (given & ~gross).any(axis=1, keepdims=True)
    if gross.any() and past.steady:
        credible, chosen = np.where(gross, np.nan, values), chosen | gross.any(axis=0)

    def others(every: Ints) -> Floats:
        table = np.vstack([track.read_sound(every[: -len(slots)]), credible])
        return np.broadcast_to(_others(table, row_medians(table)), table.shape)[:, chosen]

    evidence = Evidence.of(track, slots, values, past, others, chosen)
    faults, gaps = np.zeros(values.shape, np.int64), np.zeros(values.shape)
    faults[:, chosen] = checks.examine(evidence, checks.PEERS if count > 2 else checks.ONE_PEER)
    gaps[:, chosen] = evidence.gaps[evidence.new]
    return (faults, gaps) if faults.any() else None


def others_are_better(
    values: Floats, faults: Ints, gaps: Floats, past: Past, record: float
) -> Bools:
    """The suspect values to set aside. `record` is the worst error that the others should make."""
    suspect = faults > 0
    better = suspect & (np.fmax.reduce(np.abs(gaps) * suspect) > MARGIN * record)
    # An old file can be as wrong as the last week has been, and more.
    better |= (faults == Fault.frozen) & (record < MARGIN * past.record)
    # Any record beats a value that is many times off. On an erratic series, such as wind, that
    # takes a whole round which is dead or in another unit.
    peaks = np.fmax.reduce(np.abs([values, values - gaps]), axis=1)
    hopeless = past.steady | (peaks.max(axis=0) > checks.UNIT_SLIP * peaks.min(axis=0))
    better |= (faults == Fault.unit_slip) & hopeless
    someone_is_left = ((values == values) & ~better).any(axis=1, keepdims=True)
    return np.asarray(better & someone_is_left)


def _others(values: Floats, middle: Floats) -> Floats:
    """The median of the other experts. Among three or more, the median of all will serve."""
    given = values == values
    count = given.sum(axis=1, keepdims=True)
    if count.min() > 2:
        return middle
    others = np.where(count == 2, 2 * middle - values, np.where(count > 2, middle, np.nan))
    return np.where(given, others, middle)
