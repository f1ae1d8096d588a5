import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from loadmix.engine.builtin_experts.catalogue import build_builtin
from loadmix.errors import InvalidInput
from loadmix.rules.base import Frame
from loadmix.rules.catalogue import parse_spec
from loadmix.rules.contextual.features import rest
from loadmix.rules.contextual.neighbours import nearest
from loadmix.rules.contextual.sample import MOST_ROWS, Sample, single
from loadmix.rules.contextual.trees import TreeOptions, Trees
from loadmix.rules.core.holidays import check_country, is_holiday
from loadmix.rules.linear.lasso import lasso

DAY = 86_400


def test_country_codes_are_stored_in_one_spelling():
    assert [check_country(code) for code in ("fr", " gb-eng")] == ["FR", "GB-ENG"]


@pytest.mark.parametrize("code", ["", "France", "ZZ", "FR-", "GB-PARIS"])
def test_an_unknown_country_is_refused(code):
    with pytest.raises(InvalidInput) as refusal:
        check_country(code)
    assert (refusal.value.code, refusal.value.field) == ("unknown_country", "country")


def test_a_public_holiday_counts_as_a_sunday_in_its_own_country():
    local = ((date(2021, 7, 13) - date(1970, 1, 1)).days + np.arange(6)) * DAY + DAY - 1
    assert rest(local, "FR").tolist() == [0, 1, 0, 0, 0.7, 1]
    assert rest(local, "GB-ENG").tolist() == rest(local, None).tolist() == [0, 0, 0, 0, 0.7, 1]


def test_a_plain_sunday_is_no_holiday_in_sweden():
    days = (date(2024, 6, 2) - date(1970, 1, 1)).days + np.array([0, 4, 7])
    assert is_holiday("SE", days).tolist() == [False, True, False]


def test_without_the_extra_only_what_needs_it_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.tree", None)
    for wanted in (
        lambda: parse_spec("forest").build(Frame()),
        lambda: build_builtin("forest", Frame()),
    ):
        with pytest.raises(InvalidInput, match=r"pip install 'loadmix\[context\]'"):
            wanted()
    assert not any(parse_spec(rule).build(Frame()).convex for rule in ("local_ridge", "sparse"))
    assert build_builtin("yesterday", Frame(country=check_country("FR"))).standalone


def test_listing_the_rules_does_not_import_the_extra():
    script = (
        "import sys, loadmix.rules.catalogue as c; c.describe_rules();"
        "print({'sklearn', 'holidays'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_sample_keeps_recent_days_whole_thins_older_ones_and_drops_the_oldest():
    sample, nothing = Sample(days=730, values=1), np.zeros((480, 1), np.float32)
    for start in np.arange(1000 * 48).reshape(-1, 480) * 1800:
        sample.add(start, nothing, nothing)
    counts = np.histogram(sample.ages(), [0, 30, 335, 365, 700, 730, 1000])[0]
    assert MOST_ROWS - 5 <= len(sample) <= MOST_ROWS
    assert counts[0] == 30 * 48 and counts[5] == 0
    assert counts[2] == pytest.approx(2 * counts[4], rel=0.1) and counts[4] > 30


def test_a_sample_holds_fewer_rows_when_there_are_many_experts():
    sample = Sample(days=730, values=500)
    sample.add(np.arange(3000), np.zeros((3000, 1), np.float32), np.zeros((3000, 500), np.float32))
    assert sample.values.nbytes == 2_000_000


def test_stored_trees_send_rows_to_the_leaves_that_scikit_learn_does(monkeypatch):
    grown, grow = [], Trees._grow

    def spy(self, table, targets, random):
        tree = grow(self, table, targets, random)
        grown.append(tree.apply(table))
        return tree

    monkeypatch.setattr(Trees, "_grow", spy)
    features = single(np.random.default_rng(0).normal(size=(300, 3)))
    sample, trees = Sample(10, 1), Trees(TreeOptions(trees=5), "", "")
    sample.add(np.arange(300), features, features[:, :1])
    trees.fit(sample, np.sin(3 * features[:, :2], dtype=np.float64))
    leaves = np.array(grown)
    np.testing.assert_array_equal(trees.locate(features), leaves)
    same = leaves[:, :7, None] == leaves[:, None, :]
    np.testing.assert_allclose(trees.proximity(features[:7]), same.mean(axis=0))
    by_leaf = (same / same.sum(axis=2, keepdims=True)).mean(axis=0)
    np.testing.assert_allclose(trees.proximity(features[:7], by_leaf=True), by_leaf, rtol=1e-6)


def test_refits_start_daily_and_slow_down_to_the_set_period():
    sample, trees = Sample(730, 1), Trees(TreeOptions(trees=1, leaf=1, refit=7), "", "")
    row, fits = np.zeros((1, 1), np.float32), []
    for day in range(40):
        sample.add(np.array([day * DAY]), row, row)
        if trees.due(sample):
            trees.fit(sample, np.zeros((len(sample), 1)))
            fits.append(day)
    assert fits == [1, 2, 3, 5, 8, 12, 18, 25, 32, 39]


@pytest.mark.parametrize("seed", range(5))
def test_the_lasso_meets_the_conditions_of_its_optimum(seed):
    random = np.random.default_rng(seed)
    errors = random.normal(size=(20, 30)) + 3 * random.normal(size=(20, 1))
    gram, penalties = errors.T @ errors + 0.01 * np.eye(30), np.array([1.0, 0.01, 1e9, 0.1])
    found = lasso(gram[None], penalties, np.zeros(1))[0, :, 0]
    np.testing.assert_allclose(found.sum(axis=1), 1)
    assert found[2].min() == 0 > found[1].min()
    for weights, penalty in zip(found, penalties, strict=True):
        slopes, held = gram @ weights, weights != 0
        slopes -= slopes[weights.argmax()]
        np.testing.assert_allclose(slopes[held], 2 * penalty * (weights[held] < 0), atol=1e-8)
        assert (slopes[~held] > -1e-8).all() and (slopes[~held] < 2 * penalty + 1e-8).all()


def test_reweighting_lowers_the_logarithmic_objective_and_keeps_fewer_weights():
    errors = np.random.default_rng(0).normal(size=(40, 30))
    gram = errors.T @ errors
    plain, sharp = lasso(gram[None], np.array([5.0]), np.array([0.0, 20.0]))[0, 0]
    objective = [u @ gram @ u / 2 + 5 * np.log1p(20 * abs(u)).sum() / 20 for u in (plain, sharp)]
    assert objective[1] < objective[0]
    assert np.count_nonzero(sharp) < np.count_nonzero(plain)


def test_sparse_refuses_a_grid_too_large_to_run():
    many = "|".join(str(rank / 20) for rank in range(1, 20))
    with pytest.raises(InvalidInput, match="722 grid points"):
        parse_spec(f"sparse:discount={many},penalty={many}")


def test_of_neighbours_that_tie_the_latest_are_taken():
    which, found = nearest(np.array([[1.0, 0, 1, 1, 2], [5, 5, 5, 5, 5]]), 3)
    assert (which.tolist(), found[0].tolist()) == ([[1, 2, 3], [2, 3, 4]], [0, 1, 1])
