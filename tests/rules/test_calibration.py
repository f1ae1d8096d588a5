"""Calibration on fixed and growing grids."""

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from tests.support.panels import PARIS, make_panel
from tests.support.rules import issue_all, learner_for


def played(spec, panel, calendar=PARIS):
    days = list(panel.days(calendar))
    learner = learner_for(spec, days, calendar)
    return learner, [issued.values for _, issued in learner.replay(days)]


@pytest.mark.parametrize(
    ("spec", "values", "power"),
    [
        ("ewa:eta={}", [1e-5, 1e-9, 1e-7], 2),
        ("ewa:loss=absolute,eta={}", [1e-1, 1e-6, 1e-4], 1),
        ("fixed_share:eta=1e-7,alpha={}", [0.9, 0.1, 0.001], 2),
        ("ridge:penalty={}", [1e11, 1e5, 1e8], 2),
    ],
)
def test_each_round_publishes_the_point_with_the_least_day_ahead_loss(spec, values, power):
    panel = make_panel(days=7)
    alone = np.array([played(spec.format(value), panel)[1] for value in values])
    losses = (np.abs(alone - panel.observed.reshape(7, 48)) ** power).sum(axis=2).cumsum(axis=1)
    chosen = [0, *(losses <= losses.min(axis=0) * (1 + 1e-9)).argmax(axis=0)[:-1]]
    learner, published = played(spec.format(values), panel)
    assert len(set(chosen)) > 1
    np.testing.assert_allclose(published, alone[chosen, range(7)], rtol=1e-9)
    (name, tried), *_ = learner.rule.parameters()["grid"].items()
    assert (learner.rule.parameters()[name], tried) == (values[chosen[-1]], sorted(values))


def misleading(factor, calendar=PARIS):
    """A panel whose first slot, which sets the scale, has errors `factor` times the usual."""
    panel = make_panel(days=14, calendar=calendar)
    panel.forecasts[0] = panel.observed[0] + factor * 800 * np.array([1, -1, 1, -1])
    return panel


@pytest.mark.parametrize("name", ["ewa", "specialist", "fixed_share"])
@pytest.mark.parametrize("factor", [1e-3, 30])
def test_the_grid_grows_out_of_a_misleading_start(name, factor):
    panel = misleading(factor)
    errors = [
        np.concatenate(played(name, each)[1][-5:]) - panel.observed[-240:]
        for each in (panel, misleading(1))
    ]
    assert np.linalg.norm(errors[0]) < 1.1 * np.linalg.norm(errors[1])


@pytest.mark.parametrize(
    ("spec", "factor"),
    [("ewa:window=3", 30), ("fixed_share:per_slot=true", 30), ("ridge:window=3", 1e-3)],
)
def test_points_added_later_are_as_if_they_had_always_run(spec, factor):
    calendar = Calendar("Europe/Paris", observation_delay=30 * 3600)
    panel = misleading(factor, calendar)
    grown, fresh = played(spec, panel, calendar)[0].rule, learner_for(spec, [], calendar)
    assert len(grown.grid.points) > len(fresh.rule.grid.points)
    fresh.history = None
    fresh.rule.grid.restart(grown.grid.points)
    fresh.rule.reset()
    list(fresh.replay(panel.days(calendar)))
    for key, array in fresh.rule.state().items():
        np.testing.assert_allclose(grown.state()[key], array, rtol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", ["ewa", "fixed_share", "ogd"])
def test_flat_losses_do_not_grow_the_grid(name):
    panel = make_panel(days=20, experts=1)
    panel.forecasts[:, 0] = panel.observed + 500
    learner, _ = played(name, panel)
    assert len(learner.rule.grid.points) == len(learner_for(name, []).rule.grid.points)


def test_the_grid_stops_at_its_cap():
    rule = played("fixed_share", misleading(1e-9))[0].rule
    assert len(rule.parameters()["grid"]["eta"]) == 32
    assert len(rule.grid.points) <= 256


def test_a_grid_waits_for_the_first_error_to_learn_the_scale():
    panel = make_panel(days=7)
    panel.observed[:96] = np.nan
    rounds = issue_all("ewa", list(panel.days(PARIS)))
    awake = ~np.isnan(panel.forecasts[96:144])
    np.testing.assert_allclose(rounds[2].weights, awake / awake.sum(axis=1, keepdims=True))
    assert rounds[-1].weights[:, 0].mean() > 0.5
