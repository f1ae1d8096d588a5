"""Checks the experts' median against the last week, which is all there is to check it with."""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.engine.guards import checks
from loadmix.engine.guards.evidence import Evidence, Fault
from loadmix.engine.guards.meter import Meter
from loadmix.engine.guards.past import Past
from loadmix.engine.guards.track import Track, peak

MARGIN = 1.5  # times the furthest that the truth has lately been from the last week
SHUTDOWN = (0.01, 0.25)  # of the typical value: above a dead feed, and below a factor of four


class Doubts(NamedTuple):
    """Each is [rows, 1]."""

    faults: Ints
    implausible: Bools  # so far from the last week that the last week has the better record
    replaceable: Bools  # and a past observation is at hand to stand in


def examine_median(track: Track, slots: Ints, middle: Floats, past: Past, meter: Meter) -> Doubts:
    typical, nowhere = past.typical(slots), np.zeros(middle.shape, np.bool_)
    if not checks.worth_examining(track, slots, middle, typical, past, before=past.typical)[0]:
        return Doubts(np.zeros(middle.shape, np.int64), nowhere, nowhere)
    evidence = Evidence.of(track, slots, middle, past, past.typical)
    faults = checks.examine(evidence, checks.LAST_WEEK)
    if not faults.any():
        return Doubts(checks.steps(evidence) * Fault.step.value, nowhere, nowhere)
    # A dead feed is frozen too, but its scale is what matters.
    faults[checks.wrong_scale(evidence, checks.LAST_WEEK)] = Fault.unit_slip
    if lasted := checks.lasting_since(evidence, faults) is not None:
        faults[faults == Fault.far] = Fault.none
    far, distance = (faults == Fault.far) | (faults == Fault.unit_slip), np.abs(middle - typical)
    if not peak(distance[far]) > MARGIN * past.record:
        return Doubts(faults, nowhere, nowhere)
    shutdown = SHUTDOWN[0] < peak(middle[far]) / (peak(typical[far]) or np.inf) < SHUTDOWN[1]
    at_hand = np.abs(meter.stand_in(slots) - typical) <= distance / 2
    # A level that has lasted is one that the correction has had time to learn.
    return Doubts(faults, far & (not lasted), far & at_hand & (not shutdown))
