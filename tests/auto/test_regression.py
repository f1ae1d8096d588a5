"""The regression and the table of features, against plain linear algebra."""

import numpy as np
import pytest

from loadmix.rules.correction.corrector import interpolation
from loadmix.rules.correction.features import Features
from loadmix.rules.correction.regression import Regression

RANDOM = np.random.default_rng(0)
TABLE, TARGET = RANDOM.normal(size=(200, 5)), RANDOM.normal(size=200)
WEIGHTS = RANDOM.random((2, 200)) * (RANDOM.random((2, 200)) < 0.7)
PENALTIES, PRIOR = np.array([1.0, 50, 3, 0, 9]), np.array([0.5, 0, 0, 0, -1])


def ridge(table, weights):
    gram = table.T * weights @ table + np.diag(PENALTIES + 1e-9)
    return np.linalg.solve(gram, table.T * weights @ TARGET + PENALTIES * PRIOR)


def test_sums_that_are_discounted_and_widened_give_the_ridge_solution_of_all_rows():
    regression = Regression(2, 3)
    regression.learn(TABLE[:120, :3], TARGET[:120], WEIGHTS[:, :120])
    regression.widen(5)
    regression.learn(TABLE[120:], TARGET[120:], WEIGHTS[:, 120:], kept=0.5)
    table, weights = TABLE.copy(), WEIGHTS * np.where(np.arange(200) < 120, 0.5, 1)
    table[:120, 3:] = 0
    expected = [ridge(table, each) for each in weights]
    np.testing.assert_allclose(regression.solve(PENALTIES, PRIOR), expected, atol=1e-4)


def test_a_forgotten_feature_is_like_one_that_was_always_zero():
    regression = Regression(1, 5)
    regression.learn(TABLE, TARGET, WEIGHTS[:1])
    regression.forget(slice(1, 3))
    expected = ridge(TABLE * [1, 0, 0, 1, 1], WEIGHTS[0])
    np.testing.assert_allclose(regression.solve(PENALTIES, PRIOR)[0], expected, atol=1e-4)


def test_leads_share_the_knots_around_them():
    shares = interpolation(np.array([0, 4, 6]), np.array([0, 1, 5, 9]))
    assert shares.tolist() == [[1, 0, 0], [0.75, 0.25, 0], [0, 0.5, 0.5], [0, 0, 1]]


def test_each_feature_is_found_by_its_name_in_whatever_order_it_was_added():
    features = Features()

    @features.add(per_source=True)
    def doubled(facts):
        return 2 * facts

    @features.add(penalty=0.5)
    def total(facts):
        return facts.sum(axis=1)

    @features.add(per_source=True)
    def negated(facts):
        return -facts

    table = features.table(TABLE, 200, sources=5)
    for feature in (doubled, total, negated):
        np.testing.assert_array_equal(table[:, features.columns(feature.__name__)], feature(TABLE))
    assert features.by_column(lambda f: f.penalty, 1).tolist() == [0.5, 1, 1]
    with pytest.raises(ValueError, match="already a feature total"):
        features.add()(total)
