"""Local times on the days when clocks change."""

import pytest

from tests.support.files import counted, experts, observed, read, refusal, utc, warned

AUTUMN, SPRING = "2021-10-31", "2021-03-28"


def on(day, clocks):
    return [f"{day} {clock}" for clock in clocks.split()]


@pytest.mark.parametrize(
    ("clocks", "values"),
    [
        ("01:30 02:00 02:30 02:00 02:30 03:00", [1, 2, 3, 4, 5, 6]),
        ("03:00 02:30 02:00 02:30 02:00 01:30", [6, 5, 4, 3, 2, 1]),
        ("01:30 02:00 02:00 02:30 02:30 03:00", [1, 2, 4, 3, 5, 6]),
    ],
)
def test_a_repeated_hour_is_told_apart_by_order(clocks, values):
    reading = read(counted("time", on(AUTUMN, clocks)))
    assert utc(reading) == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]
    assert (observed(reading), reading.notes) == (values, ())


def test_an_hour_given_once_is_the_first_with_a_warning():
    reading = read(counted("time", on(AUTUMN, "01:00 02:00 03:00 04:00")))
    assert utc(reading) == ["23:00", "00:00", "02:00", "03:00"]
    assert "Row 3" in warned(reading)["ambiguous_time"]


def test_a_repeated_hour_in_shuffled_rows_is_flagged():
    reading = read(counted("time", on(AUTUMN, "05:00 02:00 00:00 04:00 01:00 06:00 02:00 03:00")))
    assert "not in order" in warned(reading)["ambiguous_time"]


def test_each_expert_of_a_long_table_has_its_own_repeated_hour():
    rows = ["01:00,a,1", "02:00,a,2", "02:00,a,3", "02:00,b,30", "03:00,a,4", "03:00,b,40"]
    reading = read("\n".join(["time,expert,value", *(f"{AUTUMN} {row}" for row in rows)]))
    assert experts(reading) == {"a": [1, 2, 3, 4], "b": [None, None, 30, 40]}


def test_an_hour_that_does_not_exist_is_dropped_with_a_warning():
    reading = read(counted("time", on(SPRING, "01:00 02:00 03:00 04:00")))
    assert (utc(reading), observed(reading)) == (["00:00", "01:00", "02:00"], [1, 3, 4])
    assert warned(reading)["nonexistent_time"].startswith("Row 3 ('2021-03-28 02:00')")


@pytest.mark.parametrize(
    ("day", "ends", "first"),
    [
        (SPRING, "01:00 01:30 02:00 03:30 04:00", 1616887800),
        (SPRING, "01:00 01:30 03:00 03:30 04:00", 1616887800),
        (AUTUMN, "01:30 02:00 02:30 03:00 02:30 03:00 03:30", 1635634800),
        (AUTUMN, "01:30 02:00 02:30 02:00 02:30 03:00 03:30", 1635634800),
    ],
)
def test_an_end_at_the_change_may_be_written_by_either_clock(day, ends, first):
    reading = read(counted("time", on(day, ends)), time_marks="end")
    count = len(ends.split())
    assert reading.panel.times.tolist() == [first + 1800 * rank for rank in range(count)]
    assert (observed(reading), reading.notes) == (list(range(1, count + 1)), ())


@pytest.mark.parametrize(("day", "count", "last"), [(SPRING, 46, "22:30"), (AUTUMN, 50, "23:30")])
def test_settlement_periods_count_elapsed_time(day, count, last):
    periods = [f"{day},{n + 1}" for n in range(count + 1)]
    reading = read(counted("date,settlement_period", periods[:-1]), "Europe/London")
    assert (len(reading.panel.times), utc(reading)[-1]) == (count, last)
    if count == 46:
        error = refusal(counted("date,settlement_period", periods), zone="Europe/London")
        assert error.detail.startswith("Row 48") and "46 periods" in error.detail


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (SPRING, range(1, 24)),
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [0, 1, *range(3, 24)]),
        (AUTUMN, range(1, 26)),
        (AUTUMN, [1, 2, 3, *range(3, 25)]),
    ],
)
def test_numbered_hours_may_count_on_or_follow_the_clock(day, hours):
    rows = [f"{day},{hour}" for hour in hours]
    reading = read(counted("date,hour", rows))
    assert observed(reading) == list(range(1, len(rows) + 1))
    assert reading.panel.times[-1] - reading.panel.times[0] == 3600 * (len(rows) - 1)


def test_a_repeated_hour_before_midnight_is_told_apart_too():
    times = [*on("2018-02-17", "22:00 23:00 23:00"), "2018-02-18 00:00"]
    reading = read(counted("time", times), "America/Sao_Paulo")
    assert utc(reading) == ["00:00", "01:00", "02:00", "03:00"]


def test_a_day_whose_midnight_is_skipped_is_kept():
    text = counted("date", ["2017-10-14", "2017-10-15", "2017-10-16"])
    assert observed(read(text, "America/Sao_Paulo", step=1440)) == [1, 2, 3]


def test_a_skipped_local_time_beside_an_offset_gives_way_to_the_real_row():
    stamps = [("03:30", "03:30+02"), ("02:30", "03:30+02"), ("01:30", "01:30+01")]
    rows = [f"{SPRING};{local};{SPRING}T{stamp}:00" for local, stamp in stamps]
    reading = read(counted("Date;Heure;Date et Heure", rows, ";"))
    assert observed(reading) == [3, 1]
    assert "Row 3" in warned(reading)["nonexistent_time"]


def test_a_wrong_end_label_does_not_change_the_length_of_a_slot():
    spans = ["00:00 - 01:00", "01:00 - 03:00", "03:00 - 04:00", "04:00 - 05:00"]
    reading = read(counted("time", [f"{SPRING} {span}" for span in spans]), step=60)
    assert (observed(reading), reading.notes) == ([1, 2, 3, 4], ())
