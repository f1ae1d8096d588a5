"""The compiled regression against plain linear algebra."""

import numpy as np
import pytest

from loadmix.rules.auto.regression import Knots, Regression
from loadmix.rules.auto.triangles import add_products, solve, whole_strides

RANDOM = np.random.default_rng(0)
TABLE = RANDOM.normal(size=(4800, 5))
HORIZON = np.arange(4800) % 48
EVERY = np.ones(5, bool)


def trained(target, hours=(0,)):
    model = Regression(Knots.at(hours, 48), 1.0, 1e-6, np.zeros(48))
    model.widen(5)
    model.learn(TABLE, target, np.zeros(4800), HORIZON, 100.0)
    return model


def test_with_no_penalty_it_is_least_squares_on_the_usable_regressors():
    target = TABLE @ [1, -2, 0.5, 0, 3] + RANDOM.normal(size=4800)
    for usable in (EVERY, np.array([False, True, True, False, True])):
        expected = np.zeros(5)
        expected[usable] = np.linalg.lstsq(TABLE[:, usable], target, rcond=None)[0]
        np.testing.assert_allclose(trained(target).fit(np.ones(5), usable)[0], expected, atol=1e-3)


def test_coefficients_follow_the_horizon():
    model = trained(TABLE[:, 1] * HORIZON / 48, hours=(0, 6, 12, 23.5))
    np.testing.assert_allclose(model.fit(np.ones(5), EVERY)[:3, 1], [0.01, 0.25, 0.5], atol=0.01)


def test_a_forgotten_regressor_is_like_one_that_was_always_zero():
    model = trained(TABLE.sum(axis=1))
    model.forget(slice(3, 5))
    expected = np.linalg.lstsq(TABLE[:, :3], TABLE.sum(axis=1), rcond=None)[0]
    np.testing.assert_allclose(model.fit(np.ones(5), EVERY)[0], [*expected, 0, 0], atol=1e-3)


@pytest.mark.parametrize("size", [1, 15, 16, 17, 32, 93])
@pytest.mark.parametrize("rows", [0, 1, 50])
def test_triangles_add_up_and_solve_like_whole_matrices(size, rows):
    random, lower = np.random.default_rng(size), np.tril_indices(size)
    table = random.normal(size=(rows, whole_strides(size)))
    packed = np.eye(size, dtype=np.float32)[lower]
    add_products(packed, 0.5, table, size)
    whole = np.eye(size) / 2 + table[:, :size].T @ table[:, :size]
    np.testing.assert_allclose(packed, whole[lower], rtol=1e-6, atol=1e-12)
    diagonal, vector = random.random(size), random.normal(size=size)
    expected = np.linalg.solve(whole + np.diag(diagonal), vector)
    solve(packed, diagonal, vector)
    np.testing.assert_allclose(vector, expected, atol=1e-4)
