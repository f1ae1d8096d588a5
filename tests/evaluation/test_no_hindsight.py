"""Altering observations moves no forecast, weight or quantile issued before they were known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from loadmix.domain.calendar import Calendar
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from tests.support.panels import make_panel

HOUR = 3600
RULES = ["auto", "mlpol", "ewa", "fixed_share", "ridge"]


def outputs(mix):
    correction = np.zeros(len(mix.values)) if mix.correction is None else mix.correction
    return np.column_stack([mix.values, correction, mix.weights, *mix.quantiles.values()])


@pytest.mark.parametrize(
    ("update", "delay", "lead"),
    [
        ("round", 0, 0),
        ("round", 12 * HOUR, 0),
        ("round", 43 * HOUR, 12 * HOUR),
        ("slot", 0, 0),
        ("slot", 7 * HOUR, 0),
    ],
)
def test_nothing_issued_depends_on_an_observation_past_its_cutoff(update, delay, lead):
    calendar = Calendar("Europe/Paris", 4 * HOUR, 12 * HOUR, lead, delay)
    panel = make_panel(days=45, calendar=calendar, first=date(2021, 2, 17))
    panel.forecasts[-40:-20:7] = np.nan  # so that the fill from past observations is tried too
    rounds = [day.round for day in panel.days(calendar)]
    ends = np.concatenate([each.ends for each in rounds])
    cutoffs = np.concatenate([np.full(each.size, each.cutoff) for each in rounds])
    cutoffs = cutoffs if update == "round" else panel.times - delay
    limit = cutoffs[-27]
    noise = np.random.default_rng(1).normal(2000, 1000, len(ends))
    altered = replace(panel, observed=panel.observed + noise * (ends > limit))

    before, after = (
        run_backtest(each, Setup(calendar), RULES, update, builtins=["yesterday"])
        for each in (panel, altered)
    )
    earlier = cutoffs <= limit
    following, moved_at_once = cutoffs == cutoffs[~earlier][0], False
    for rule in RULES:
        was, now = outputs(before.rules[rule]), outputs(after.rules[rule])
        assert_array_equal(was[earlier], now[earlier], err_msg=rule)
        assert not np.isnan(was[earlier][-3:, -3:]).all(), f"{rule} had no quantiles to compare"
        assert not np.array_equal(was, now, equal_nan=True), f"{rule} ignored the change"
        moved_at_once |= not np.array_equal(was[following], now[following], equal_nan=True)
    assert moved_at_once, "observations are held back for longer than the delay"
