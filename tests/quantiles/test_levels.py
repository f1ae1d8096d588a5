"""Reading an expert's quantiles at other levels."""

import numpy as np
import pytest
from scipy.stats import logistic

from loadmix.domain.expert_quantiles import at_levels, check_level, in_order
from loadmix.errors import InvalidInput

NAN = np.nan


def given(**rows):
    return {int(name[1:]) / 100: np.array(values, float) for name, values in rows.items()}


def test_a_logistic_law_is_exact_between_its_levels_and_beyond_them():
    law, wanted = logistic(100, 7), (0.01, 0.1, 0.3, 0.5, 0.95)
    found = at_levels(given(p10=[law.ppf(0.1)], p75=[law.ppf(0.75)]), wanted)
    np.testing.assert_allclose(found[0], law.ppf(wanted))


def test_each_side_of_a_skewed_law_keeps_its_own_width():
    low, high = at_levels(given(p10=[90], p50=[100], p90=[140]), (0.05, 0.95))[0] - 100
    assert high == pytest.approx(-4 * low) and high > 40


def test_a_side_with_no_quantile_is_not_made_up():
    found = at_levels(given(p10=[NAN, 80], p90=[120, NAN]), (0.1, 0.5, 0.9), np.full(2, 100.0))
    np.testing.assert_array_equal(found, [[NAN, 100, 120], [80, 100, NAN]])


def test_values_stand_for_a_missing_median_only_and_stay_between_the_quantiles():
    sent = given(p10=[0, 0], p50=[3, NAN], p90=[8, 8])
    assert at_levels(sent, [0.5], np.array([5.0, 9.0]))[:, 0].tolist() == [3, 8]


def test_sorting_leaves_gaps_where_they_are():
    np.testing.assert_array_equal(in_order(np.array([[3, NAN, 1]])), [[1, NAN, 3]])


@pytest.mark.parametrize("level", ["10", "P10", 0, 1, "nan", "", None, -0.1])
def test_a_level_outside_zero_and_one_is_refused(level):
    with pytest.raises(InvalidInput, match=r"Write 0\.1 for P10"):
        check_level(level, "quantiles")


def test_one_level_has_one_spelling():
    assert {check_level(each, "") for each in ("0.10", ".1", 1 - 0.9, "1e-1")} == {0.1}
