"""What the runs tell of a round at a given moment."""

from datetime import date, timedelta

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column, quantile_column
from loadmix.domain.runs import RunIndex, covariate_run, expert_run, known_at
from loadmix.errors import InvalidInput

CALENDAR = Calendar.parse("Europe/Paris", "PT6H", "12:00", "PT12H")
ROUND = CALENDAR.round(date(2024, 1, 10))
ACME, NOON, NAN = Column(FORECAST, "acme"), ROUND.issue_at, np.nan


def run(issued, values, first=0, **quantiles):
    starts = ROUND.start + 21_600 * np.arange(first, first + len(values))
    levels = {int(name[1:]) / 100: np.array(own, float) for name, own in quantiles.items()}
    return expert_run("acme", issued, starts, np.array(values, float), levels)


def known(*runs):
    return known_at(RunIndex(runs), ROUND, NOON)


def test_the_latest_run_by_the_cutoff_is_taken_and_never_a_later_one():
    found = known(run(NOON + 1, [9] * 4), run(NOON, [2] * 4), run(NOON - 1, [1] * 4))
    assert found.columns[ACME].tolist() == [2] * 4
    assert known(run(NOON + 1, [9] * 4)).columns == {}


def test_an_older_run_covers_what_a_newer_one_leaves_out():
    yesterday = NOON - 86_400
    found = known(run(NOON, [2, NAN, 2]), run(yesterday, range(12), first=-4))
    assert found.columns[ACME].tolist() == [2, 5, 2, 7]
    assert found.older_than(yesterday) == {"acme": (2, yesterday)}
    assert found.older_than(yesterday - 1) == {}


def test_a_run_that_is_sent_again_stands_over_the_first():
    assert known(run(NOON, [1] * 4), run(NOON, [2] * 4)).columns[ACME].tolist() == [2] * 4


def test_quantiles_come_from_the_run_that_gives_the_value():
    found = known(run(NOON, [2, 2]), run(NOON - 1, [1] * 4, p90=[5] * 4))
    np.testing.assert_array_equal(found.columns[quantile_column("acme", 0.9)], [NAN, NAN, 5, 5])


def test_quantiles_alone_speak_through_their_median():
    assert run(NOON, [NAN], p10=[1], p90=[3]).values == pytest.approx([2])
    with pytest.raises(InvalidInput, match="no median"):
        run(NOON, [NAN], p90=[3])


def test_each_site_takes_its_own_latest_value():
    old = covariate_run("wind", NOON - 1, ROUND.starts, np.arange(8.0))
    new = covariate_run("wind", NOON, ROUND.starts[[1, 3]], np.array([NAN, 20, 30, NAN]))
    found = known_at(RunIndex([new, old], width=2), ROUND, NOON)
    assert found.columns[Column(COVARIATE, "wind")].tolist() == [0, 1, 2, 20, 4, 5, 30, 7]


@pytest.mark.parametrize("day", [1, 2, 14])
def test_a_day_ahead_has_todays_cutoff_and_a_later_rounds_slots(day):
    calendar = Calendar.parse("Europe/Paris", "PT1H", "09:00", "P2DT15H", "PT1H")
    for today in (date(2024, 3, 10) + timedelta(step) for step in range(25)):
        ahead, own = calendar.for_day(day).round(today), calendar.round(today)
        assert (ahead.date, ahead.issue_at, ahead.cutoff) == (today, own.issue_at, own.cutoff)
        assert ahead.starts.tolist() == calendar.round(today + timedelta(day - 1)).starts.tolist()
