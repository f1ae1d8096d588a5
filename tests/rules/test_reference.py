"""Every rule against forecasts computed elsewhere: by opera, or from the formulas alone."""

import csv

import numpy as np
import pytest

from tests.support.panels import PARIS, SHARED, needs_shared, shared_panel
from tests.support.rules import forecasts_of, issue_all

pytestmark = needs_shared


def table(name):
    with (SHARED / "reference" / name).open(newline="") as file:
        return list(csv.DictReader(file))


CASES = table("cases.csv") if SHARED.is_dir() else [{"column": "absent"}]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["column"])


def expected(case, update):
    return [float(row[case["column"]]) for row in table(f"{case['panel']}.expected-{update}.csv")]


def single_slots(days):
    for day in days:
        for rank, start in enumerate(day.round.starts):
            own = slice(rank, rank + 1)
            arrays = ("starts", "ends", "local", "phase", "horizon")
            cut = {name: getattr(day.round, name)[own] for name in arrays}
            at = day.round._replace(issue_at=int(start), cutoff=int(start), **cut)
            yield day._replace(round=at, forecasts=day.forecasts[own], observed=day.observed[own])


@each_case
def test_day_ahead_forecasts_match_the_reference(case):
    values = forecasts_of(case["rule"], shared_panel(f"reference/{case['panel']}.csv"))
    np.testing.assert_allclose(values, expected(case, "round"), rtol=1e-6)


@each_case
def test_slot_by_slot_forecasts_match_the_reference(case):
    days = list(single_slots(shared_panel(f"reference/{case['panel']}.csv").days(PARIS)))
    values = [issued.values[0] for issued in issue_all(case["rule"], days)]
    np.testing.assert_allclose(values, expected(case, "slot"), rtol=1e-6)


def test_mlpol_scores_as_opera_does_on_two_years_of_french_load():
    panel = shared_panel("data/france.csv")
    errors = forecasts_of("mlpol", panel) - panel.observed
    assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(1073.9, abs=0.1)
