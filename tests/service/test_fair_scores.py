"""Scores that are fair enough to choose a rule by."""

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from tests.support.panels import make_panel
from tests.support.service import Series, in_process, numbers

CALENDAR = Calendar.parse("Europe/Paris", "PT3H")
DAYS = list(make_panel(days=16, calendar=CALENDAR, asleep=0).days(CALENDAR))


@pytest.fixture
def series(sqlite_url):
    with in_process(sqlite_url) as client:
        yield Series(client)


def test_a_challenger_is_scored_on_what_it_issued_and_a_later_one_is_labelled_a_replay(series):
    settings = {"resolution": "PT3H", "rule": "uniform"}
    series.configure(**settings, challengers=["mlpol"])
    for day, yesterday in zip(DAYS[1:], DAYS, strict=False):  # the meter is a day late
        series.issue(day)
        series.observe(yesterday)
    series.configure(**settings, challengers=["mlpol", "boa", "uniform:guard=true"])
    rules = series.read("/scores", oracles=False)["rules"]
    issued = [series.read(f"/forecasts/{day.round.date}", rule="mlpol") for day in DAYS[1:-1]]
    errors = np.concatenate(
        [numbers(f["values"]) - d.observed for f, d in zip(issued, DAYS[1:], strict=False)]
    )
    assert rules["mlpol"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert (rules["mlpol"]["origin"], rules["mlpol"]["replayed_slots"]) == ("issued", 0)
    assert (rules["boa"]["origin"], rules["boa"]["replayed_slots"]) == ("replayed", len(errors))
    lead = rules["mlpol"]["lead"]
    assert (lead["basis"], lead["days"], lead["significant"]) == ("issued", 14, True)
    assert lead["rmse_gain"] == pytest.approx(rules["uniform"]["rmse"] - rules["mlpol"]["rmse"])
    assert rules["boa"]["lead"]["basis"] == "replayed" and rules["uniform"]["lead"] is None
    assert not rules["uniform:guard=true"]["lead"]["significant"]


def test_a_flagged_observation_is_counted_and_not_scored(series):
    series.configure(resolution="PT3H", upper_bound=1e6).play(DAYS[:3])
    series.observe(DAYS[2], slice(1), values=[8e6])
    scores = series.read("/scores", oracles=False)
    assert (scores["flagged"], scores["published"]["slots"]) == (1, 23)
    assert series.read("/status")["recent_rmse"] == pytest.approx(scores["published"]["rmse"])
    assert scores["published"]["rmse"] < 1000
