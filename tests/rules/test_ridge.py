"""Ridge against penalised least squares solved directly."""

import numpy as np
import pytest

from tests.support.rules import make_block, make_rule, teach

RANDOM = np.random.default_rng(0)
OBSERVED = RANDOM.normal(10, 2, 96)
FULL = OBSERVED[:, None] + RANDOM.normal(0, [1, 1.5, 2], (96, 3))
GAPPY = np.where((np.arange(96) % 3 == 0)[:, None] & [False, False, True], np.nan, FULL)


def fitted(inputs, observed, weights=1.0):
    count = inputs.shape[1]
    matrix = 5 * np.eye(count) + inputs.T * weights @ inputs
    return np.linalg.solve(matrix, 5 / count + inputs.T * weights @ observed)


def weights_after(options, forecasts, coming):
    rule = make_rule(f"ridge:penalty=5,{options}", 3)
    for first in (0, 48):
        teach(rule, make_block(forecasts[first:][:48], first), OBSERVED[first:][:48])
    return rule.predict(make_block([coming], 96)).weights[0]


@pytest.mark.parametrize(("option", "first_day"), [("discount=0.25", 0.25), ("window=1", 0)])
def test_forgetting_weighs_the_days(option, first_day):
    expected = fitted(FULL, OBSERVED, np.repeat([first_day, 1], 48))
    np.testing.assert_allclose(weights_after(option, FULL, [9, 10, 11]), expected)


def test_forward_adds_the_coming_slot_with_an_observation_of_zero():
    expected = fitted(np.vstack([FULL, [9, 10, 11]]), np.append(OBSERVED, 0))
    np.testing.assert_allclose(weights_after("forward=true", FULL, [9, 10, 11]), expected)


def test_zero_counts_a_sleeper_as_forecasting_zero():
    expected = fitted(np.nan_to_num(GAPPY), OBSERVED) * [1, 1, 0]
    np.testing.assert_allclose(weights_after("sleepers=zero", GAPPY, [9, 10, np.nan]), expected)


def test_partition_fits_only_the_slots_with_the_same_awake_experts():
    expected = [*fitted(FULL[::3, :2], OBSERVED[::3]), 0]
    weights = weights_after("sleepers=partition", GAPPY, [9, 10, np.nan])
    np.testing.assert_allclose(weights, expected)


def test_mean_hands_a_sleeper_s_weight_to_the_awake_evenly():
    filled = np.where(np.isnan(GAPPY), np.nanmean(GAPPY, axis=1, keepdims=True), GAPPY)
    u = fitted(filled, OBSERVED)
    weights = weights_after("sleepers=mean", GAPPY, [9, 10, np.nan])
    np.testing.assert_allclose(weights, [*(u[:2] + u[2] / 2), 0])


def test_renormalise_rescales_the_awake_and_learns_with_its_own_forecast_for_sleepers():
    filled, u = GAPPY.copy(), np.full(3, 1 / 3)
    for known in (48, 96):
        rows = slice(known - 48, known, 3)
        filled[rows, 2] = FULL[rows, :2] @ u[:2] * u.sum() / u[:2].sum()
        u = fitted(filled[:known], OBSERVED[:known])
    weights = weights_after("sleepers=renormalise", GAPPY, [9, 10, np.nan])
    np.testing.assert_allclose(weights, [*(u[:2] * u.sum() / u[:2].sum()), 0])


def test_partition_keeps_a_bounded_number_of_sets_and_the_one_in_daily_use():
    rule, random = make_rule("ridge:penalty=5,sleepers=partition", 12), np.random.default_rng(1)
    complete = random.normal(10, 1, (10, 12))
    for day in range(10):
        forecasts = np.where(random.random((48, 12)) < 0.5, np.nan, 10.0)
        forecasts[0] = complete[day]
        teach(rule, make_block(forecasts, 48 * day), np.full(48, 10.0))
    assert len(rule.state()["moments.keys"]) == 68
    weights = rule.predict(make_block(complete[:1])).weights[0]
    np.testing.assert_allclose(weights, fitted(complete, np.full(10, 10.0)))
