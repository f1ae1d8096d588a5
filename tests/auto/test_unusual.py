"""Warnings on a forecast that is unusual, though nothing in it is broken."""

import numpy as np
import pytest

from benchmarks.trials import run
from loadmix.domain.settings import DEFAULT_QUANTILES
from loadmix.engine.guards.unusual import move_notes
from tests.support.panels import PARIS
from tests.support.weather import codes, drifting, rows_of


def warned(panel, code):
    issued = run(panel, PARIS, levels=DEFAULT_QUANTILES).issued
    return [rank for rank, each in enumerate(issued) if code in codes(each)]


def test_a_large_correction_is_warned_of():
    panel = drifting(days=22)
    panel.observed[rows_of(panel, 20)] += np.linspace(0, 9000, 48)
    assert warned(panel, "correction_large") == [21]


def test_experts_that_drift_apart_are_warned_of():
    panel = drifting(days=12)
    panel.forecasts[-48:, 0] += np.linspace(0, 12_000, 48)
    assert warned(panel, "experts_apart") == [11]


def test_intervals_that_stop_holding_are_warned_of():
    panel = drifting(days=40)
    rows = rows_of(panel, 30, 40)
    age = np.arange(rows.stop - rows.start) / 48
    panel.observed[rows] += 4000 * (1 + age) * np.sin(age * 2 * np.pi * 1.37)
    assert 31 < warned(panel, "intervals_failing")[0] < 38


def test_a_move_between_versions_is_measured_against_each_sites_own_size():
    before = np.array([1000.0, 10.0, 900.0, np.nan])
    assert move_notes(before, before + np.array([40, 0, 0, 0]), 2) == ()
    (note,) = move_notes(before, before + np.array([40, 2, 0, 0]), 2)
    assert note.code == "forecast_moved" and "up to 2." in note.detail


@pytest.mark.parametrize("factor", [0.8, 1.3])
@pytest.mark.parametrize("first_slot", [0, 24])
def test_a_lone_experts_step_is_warned_of_on_its_day_alone(factor, first_slot):
    panel = drifting(days=12, experts=1)
    panel.forecasts[48 * 8 + first_slot : 48 * 9] *= factor
    assert warned(panel, "forecast_doubtful") + warned(panel, "expert_suspect") == [8]
