"""Spellings of time, and which columns give it."""

import pytest

from tests.support.files import counted, observed, read, refusal, timed, utc, warned

FULL = "%Y-%m-%d %H:%M"


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-01-31T13:30:00+01:00",
        "2024-01-31T12:30Z",
        "2024-01-31t12:30:00.000z",
        "2024-01-31 18:00:00+0530",
        "2024-01-31 07:30:00-05:00",
        "2024-01-31 07:30-05:00",
        "2024-01-31 13:30:00+01",
        "2024-01-31 12:30:00 UTC",
        "2024-01-31 13:30 CET",
        "2024-01-31T13:30+01:00[Europe/Paris]",
        "2024-01-31 13:29:59.999",
        "2024/01/31 13:30",
        "2024-1-31 13:30",
        "31/01/2024 13:30",
        "31/01/24 13:30",
        "1/31/2024 1:30:00 PM",
        "31.01.2024 13.30",
        "31.01.2024 13:30 Uhr",
        "31-01-2024 13h30",
        "31-JAN-2024 13:30",
        "31-Jan-24 13:30",
        "31JAN2024:13:30:00",
        "31 janv. 2024 à 13:30",
        "31. Januar 2024 13:30",
        "31 de enero de 2024 13:30",
        "Wed, 31 Jan 2024 12:30:00 GMT",
        "January 31st, 2024 1:30 p.m.",
        "mercredi 31 janvier 2024 13:30",
        "2024年1月31日 13:30",
        "20240131T123000Z",
        "202401311330",
        "1706704200",
        "1706704200000",
        "45322.5625",
        "31.01.2024 13:30 - 31.01.2024 14:00",
        "31/01/2024 13:30:00 (CET) – 31/01/2024 14:00:00 (CET)",
        "2024-01-31 13:30-14:00",
        "2024-01-31T12:30Z/2024-01-31T13:00Z",
    ],
)
def test_every_usual_spelling_gives_the_same_instant(spelling):
    reading = read(counted("time", [spelling], ";"), step=30)
    assert utc(reading, FULL) == ["2024-01-31 12:30"]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date,Heures", ["2024-01-31,13:00", "2024-01-31,13:30"]),
        ("Uhrzeit,Datum", ["13:00:00,31.01.2024", "13:30:00,31.01.2024"]),
        ("date,slot", ["2024-01-31,13:00-13:30", "2024-01-31,13:30-14:00"]),
        ("Datum,Anfang,Ende", ["31.01.2024,13:00,13:30", "31.01.2024,13:30,14:00"]),
        ("date,time", ["2024-01-31,13:00", ",13:30"]),
        ("date,time", ["20240131,1300", "20240131,1330"]),
        ("date,settlement period", ["2024-01-31,27", "2024-01-31,28"]),
        ("date,SettlementPeriod", ["2024-01-31T00:00:00Z,27", "2024-01-31T00:00:00Z,28"]),
        ("year,month,day,hour,minute", ["2024,1,31,13,0", "2024,1,31,13,30"]),
        ("Time (UTC)", ["2024-01-31 12:00", "2024-01-31 12:30"]),
        ("timeUTC+2", ["2024-01-31 14:00", "2024-01-31 14:30"]),
        ("Interval end", ["2024-01-31 13:30", "2024-01-31 14:00"]),
        ("local,utc", ["2024-01-31 13:00,2024-01-31 12:00", "2024-01-31 13:30,2024-01-31 12:30"]),
        ("to,from", ["2024-01-31 13:30,2024-01-31 13:00", "2024-01-31 14:00,2024-01-31 13:30"]),
        ("issued,at", ["2024-01-30 09:00,2024-01-31 13:00", "2024-01-30 09:00,2024-01-31 13:30"]),
        (",time", ["0,2024-01-31 13:00", "1,2024-01-31 13:30"]),
        ("", ["2024-01-31 13:00", "2024-01-31 13:30"]),
        ("time,hour", ["2024-01-31 13:00,13", "2024-01-31 13:30,13"]),
    ],
)
def test_the_time_columns_are_found_and_are_not_experts(header, times):
    reading = read(counted(header, times))
    assert utc(reading, FULL) == ["2024-01-31 12:00", "2024-01-31 12:30"]
    assert (reading.resolution, observed(reading), reading.panel.experts) == (1800, [1, 2], ())


def test_two_columns_that_could_be_the_time_are_settled_by_an_option():
    text = counted(
        "a,b", ["2024-01-31 13:00,2024-02-01 08:00", "2024-01-31 14:00,2024-02-01 09:00"]
    )
    assert "--time-column" in refusal(text).detail
    assert utc(read(text, time_column=("b",))) == ["07:00", "08:00"]


def test_a_day_that_could_be_a_month_is_refused_with_the_row_and_the_option():
    text = counted("time", ["01/02/2024 13:00", "01/02/2024 14:00"])
    error = refusal(text)
    assert error.code == "ambiguous_date"
    assert "Row 2" in error.detail and "date_order=dmy (--date-order dmy)" in error.detail
    assert utc(read(text, date_order="dmy"), "%b %d") == ["Feb 01"] * 2
    assert utc(read(text, date_order="mdy"), "%b %d") == ["Jan 02"] * 2


def test_one_date_past_the_twelfth_settles_the_order_of_all():
    assert utc(read(counted("date", ["02/01/2024", "02/13/2024"]), "UTC"), "%b %d") == [
        "Feb 01",
        "Feb 13",
    ]


def test_rows_that_run_on_past_midnight_settle_the_order_with_a_warning():
    reading = read(counted("time", ["02/01/2024 23:00", "02/02/2024 00:00"]), "UTC")
    assert utc(reading, "%b %d") == ["Feb 01", "Feb 02"]
    assert "month, day, year" in warned(reading)["date_order_assumed"]


@pytest.mark.parametrize("dates", [["01/01/2024", "01/02/2024"], ["24-03-25", "24-03-26"]])
def test_dates_alone_are_not_settled_by_following_one_another(dates):
    assert refusal(counted("date", dates)).code == "ambiguous_date"


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        ("2024-02-30 12:00", "invalid_time"),
        ("2024-01-15 25:00", "invalid_time"),
        ("2024-01-15 12:00 XYZ", "invalid_time"),
        ("yesterday", "invalid_time"),
        ("", "invalid_time"),
        ("1824-01-15 12:00", "date_out_of_range"),
        ("9999-01-15 12:00", "date_out_of_range"),
    ],
)
def test_a_bad_time_is_refused_with_its_row(bad, code):
    error = refusal(counted("time", ["2024-01-15 11:00", bad, "2024-01-15 13:00"]))
    assert error.code == code and error.detail.startswith("Row 3")


def test_rows_a_century_apart_give_two_slots():
    reading = read(counted("time", ["1971-01-01 12:00", "2099-01-01 12:30"]), "UTC", step=5)
    assert utc(reading, FULL) == ["1971-01-01 12:00", "2099-01-01 12:30"]


def test_times_can_mark_the_end_of_their_slot():
    assert utc(read(timed("observed", [1, 2]), time_marks="end")) == ["23:30", "00:00"]


def test_days_that_run_to_24_00_mark_ends_unless_told_otherwise():
    text = counted("date,time", ["2024-01-15,23:00", "2024-01-15,24:00"])
    assert utc(read(text, "UTC")) == ["22:00", "23:00"]
    assert "times_mark_the_end" in warned(read(text))
    assert utc(read(text, "UTC", time_marks="start")) == ["23:00", "00:00"]


def test_the_file_may_be_in_another_zone_than_the_series():
    text = counted("time", ["2024-07-15 12:00", "2024-07-15 13:00"])
    assert utc(read(text, file_timezone="Europe/London")) == ["11:00", "12:00"]
    assert utc(read(text, file_timezone="UTC+1")) == ["11:00", "12:00"]
    assert utc(read(text.replace("time", "Time (CET)"), "Europe/Lisbon")) == ["10:00", "11:00"]
    assert refusal(text, file_timezone="Mars").field == "file_timezone"


@pytest.mark.parametrize(("count", "seconds"), [(24, 3600), (48, 1800), (96, 900)])
def test_the_number_of_periods_in_a_day_tells_their_length(count, seconds):
    reading = read(counted("date,period", [f"2024-01-15,{n + 1}" for n in range(count)]))
    assert (reading.resolution, utc(reading)[0]) == (seconds, "23:00")


def test_a_few_periods_do_not_tell_their_length_nor_a_few_hours_where_they_start():
    text = counted("date,period", ["2024-01-15,3", "2024-01-15,4"])
    assert refusal(text).field == "file_resolution"
    assert utc(read(text, "UTC", file_resolution="PT15M")) == ["00:30", "00:45"]
    hours = text.replace("period", "hour")
    assert refusal(hours).field == "time_marks"
    assert utc(read(hours, "UTC", time_marks="start")) == ["03:00", "04:00"]
    assert utc(read(hours, "UTC", time_marks="end")) == ["02:00", "03:00"]


@pytest.mark.parametrize("shape", ["{:02}:00", "H{}", "{}"])
def test_a_row_for_each_day_is_unfolded(shape):
    names = [shape.format(hour + (":" not in shape)) for hour in range(24)]
    rows = [
        f"2024-01-{15 + day},{','.join(str(24 * day + n) for n in range(24))},0" for day in (0, 1)
    ]
    reading = read("\n".join([f"date,{','.join(names)},Total", *rows]), "UTC", need="observations")
    assert observed(reading) == list(range(48))
    assert utc(reading, FULL)[25] == "2024-01-16 01:00"


def test_a_column_of_loads_is_not_taken_for_serial_dates():
    assert observed(read(timed("data", [45322, 45323]), need="observations")) == [45322, 45323]


def test_winter_time_named_in_summer_is_read_as_written_with_a_warning():
    reading = read(counted("time", ["2024-07-15 12:00 CET", "2024-07-15 14:00 CEST"]))
    assert (
        utc(reading) == ["11:00", "12:00"] and "Row 2" in warned(reading)["winter_time_in_summer"]
    )


def test_monthly_rows_are_not_taken_for_days_in_silence():
    assert "sparse_rows" in warned(
        read(counted("date", ["2024-01-01", "2024-02-01", "2024-03-01"]))
    )
