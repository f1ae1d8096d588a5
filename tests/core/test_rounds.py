from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loadmix.domain.calendar import Calendar, instant_of
from loadmix.domain.durations import format_duration, parse_duration
from loadmix.domain.windows import union, without
from loadmix.errors import InvalidInput

ZONES = ["Europe/Paris", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"]


@pytest.mark.parametrize(
    ("day", "resolution", "slots"),
    [
        ("2019-04-22", "PT30M", 48),
        ("2019-03-30", "PT30M", 46),
        ("2019-10-26", "PT30M", 50),
        ("2019-10-26", "PT5M", 300),
        ("2019-03-30", "PT1H", 23),
        ("2019-10-26", "PT2H", 12),
        ("2019-10-26", "P1D", 1),
    ],
)
def test_a_round_has_the_slots_of_its_wall_clock_day(day, resolution, slots):
    assert Calendar.parse("Europe/Paris", resolution).round(date.fromisoformat(day)).size == slots


def test_lead_time_moves_the_round_and_delay_moves_the_cutoff():
    calendar = Calendar.parse("Europe/Paris", lead_time="PT12H", observation_delay="PT2H")
    found = calendar.round(date(2019, 3, 30))
    assert calendar.stamp(found.start) == "2019-03-31T00:00:00+01:00"
    assert calendar.stamp(found.end) == "2019-04-01T00:00:00+02:00"
    assert calendar.stamp(found.cutoff) == "2019-03-30T10:00:00+01:00"
    assert found.phase.tolist() == [0, 1, 2, 3, *range(6, 48)]


@given(
    st.sampled_from(ZONES),
    st.sampled_from([300, 1800, 3600, 5400, 7200, 86_400]),
    st.sampled_from([0, 9000, 43_200, 84_600]),
    st.sampled_from([date(2018, 2, 15), date(2018, 3, 23), date(2018, 10, 4), date(2018, 11, 1)]),
)
def test_rounds_tile_time_and_every_slot_is_found_again(zone, resolution, issue_time, first):
    calendar = Calendar(zone, resolution, issue_time)
    rounds = [calendar.round(first + timedelta(days=day)) for day in range(5)]
    starts = np.concatenate([each.starts for each in rounds])
    ends = np.concatenate([each.ends for each in rounds])
    assert (starts[1:] == ends[:-1]).all() and (ends > starts).all()
    for each in rounds:
        for rank in (0, each.size // 2, each.size - 1):
            found, found_rank = calendar.locate(int(each.starts[rank]))
            assert (found.date, found_rank) == (each.date, rank)


@pytest.mark.parametrize("text", ["PT0S", "PT30M", "PT1H30M", "PT36H", "P2D"])
def test_a_duration_reads_back_as_it_is_written(text):
    assert format_duration(parse_duration(text, "x")) == text


def test_a_time_needs_its_offset():
    with pytest.raises(InvalidInput, match="no UTC offset"):
        instant_of(datetime.fromisoformat("2019-04-22T12:00"))


WINDOWS = st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6)), max_size=5).map(
    lambda pairs: union((start, start + length) for start, length in pairs)
)


@given(WINDOWS, WINDOWS)
def test_windows_behave_as_sets(one, other):
    def members(windows):
        return {instant for start, end in windows for instant in range(start, end)}

    assert members(union(one, other)) == members(one) | members(other)
    assert members(without(one, other)) == members(one) - members(other)
