"""A feed that runs an hour early or late is named within three days."""

import numpy as np
import pytest

from benchmarks.trials import run
from tests.support.panels import PARIS
from tests.support.weather import drifting, rows_of


def with_peaks(experts):
    """Load with a morning and an evening peak, from which a shift can be told."""
    panel = drifting(days=17, experts=experts)
    peaks = 5000 * np.sin(panel.times / 86_400 * 6 * np.pi)
    panel.observed[:] += peaks
    panel.forecasts[:] += peaks[:, None]
    return panel


def shifts(panel):
    """By round: who is named, and how."""
    issued = run(panel, PARIS, "uniform:guard=true").issued
    found = [[n.fields for n in each.notes if n.code == "clock_shifted"] for each in issued]
    return [[(fields.get("expert"), fields["reason"]) for fields in each] for each in found]


@pytest.mark.parametrize("experts", [1, 3])
@pytest.mark.parametrize(("slots", "way"), [(2, "late"), (-2, "early")])
@pytest.mark.parametrize("meter", [False, True])
def test_the_feed_that_moved_is_named_for_as_long_as_it_lasts(meter, slots, way, experts):
    panel = with_peaks(experts)
    feed, rows = panel.observed if meter else panel.forecasts[:, 0], rows_of(panel, 8, 14)
    feed[rows] = np.roll(feed, slots)[rows]
    named = [(None, f"meter_{way}") if meter else ("e000", way)]
    found = shifts(panel)
    assert found[10:15] == [named] * 5 and not any(found[:9]) and not found[16]
