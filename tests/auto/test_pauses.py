"""What was learned before a pause is no evidence after it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trials import rmse, run
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from tests.support.weather import codes, drifting

HOURLY = Calendar("UTC", 3600, 0, lead_time=12 * 3600, observation_delay=3600)
BEFORE = 24 * 20


def paused(days, observed=False, experts=1):
    """Twenty days, a pause, and then a week in a season with twice the load and no bias."""
    panel = drifting(days=27, experts=experts, calendar=HOURLY)
    panel.forecasts[:BEFORE] += 3000
    panel.forecasts[BEFORE:] *= 2
    panel.observed[BEFORE:] *= 2
    panel.times[BEFORE:] += days * DAY
    if not observed:
        return panel
    times = panel.times[BEFORE - 1] + 3600 * np.arange(1, 24 * days + 1)
    meanwhile = np.resize(panel.observed[:24], len(times)) * np.linspace(1, 2, len(times))
    return replace(
        panel,
        times=np.insert(panel.times, BEFORE, times),
        observed=np.insert(panel.observed, BEFORE, meanwhile),
        forecasts=np.insert(panel.forecasts, [BEFORE] * len(times), np.nan, axis=0),
    )


@pytest.mark.parametrize(("days", "observed"), [(9, False), (90, False), (1095, False), (30, True)])
@pytest.mark.parametrize("experts", [1, 3])
def test_after_a_pause_the_experts_go_out_and_an_old_bias_is_not_corrected(days, observed, experts):
    panel = paused(days, observed, experts)
    result, week = run(panel, HOURLY), slice(-24 * 7, None)
    plain = panel.observed[week] - panel.forecasts[week].mean(axis=1)
    assert not np.isnan(result.values[week]).any() and not result.learner.flagged
    assert days < 30 or not result.issued[-7].correction.any()
    assert rmse(result.errors[week]) < 1.1 * rmse(plain)
    assert {code for each in result.issued[-7:] for code in codes(each)} <= {"correction_degraded"}


@pytest.mark.parametrize("days", [1, 3, 6, 7, 8])
@pytest.mark.parametrize("factor", [0, 1000])
def test_even_a_broken_lone_expert_never_leaves_a_blank(days, factor):
    panel = paused(days)
    panel.forecasts[BEFORE:] *= factor
    for issued in run(panel, HOURLY).issued[-7:]:
        assert not np.isnan(issued.values).any()


def test_a_nightly_silence_does_not_fade_the_correction():
    panel = drifting(days=20, experts=1, calendar=HOURLY, hours=0.01)
    panel.forecasts[:] += 5000
    panel.forecasts[np.arange(len(panel.times)) % 24 < 14] = np.nan
    last = run(panel, HOURLY).issued[-1]
    assert last.correction[14:].mean() == pytest.approx(-5000, rel=0.15)
