"""Every rule against forecasts computed elsewhere: by opera, or from the formulas alone."""

import csv

import numpy as np
import pytest

from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from tests.support.panels import PARIS, SHARED, needs_shared, shared_panel
from tests.support.rules import forecasts_of

pytestmark = needs_shared


def table(name):
    with (SHARED / "reference" / name).open(newline="") as file:
        return list(csv.DictReader(file))


CASES = table("cases.csv") if SHARED.is_dir() else [{"column": "absent"}]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["column"])


def expected(case, update):
    return [float(row[case["column"]]) for row in table(f"{case['panel']}.expected-{update}.csv")]


@each_case
def test_day_ahead_forecasts_match_the_reference(case):
    values = forecasts_of(case["rule"], shared_panel(f"reference/{case['panel']}.csv"))
    np.testing.assert_allclose(values, expected(case, "round"), rtol=1e-6)


@each_case
def test_slot_by_slot_forecasts_match_the_reference(case):
    panel, rule = shared_panel(f"reference/{case['panel']}.csv"), case["rule"]
    values = run_backtest(panel, Setup(PARIS, quantiles=()), [rule], "slot").rules[rule].values
    np.testing.assert_allclose(values, expected(case, "slot"), rtol=1e-6)


def test_mlpol_scores_as_opera_does_on_two_years_of_french_load():
    panel = shared_panel("data/france.csv")
    errors = forecasts_of("mlpol", panel) - panel.observed
    assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(1073.9, abs=0.1)
