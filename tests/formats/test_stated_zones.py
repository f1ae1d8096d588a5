"""A zone that a file states is never ignored, wherever it stands. The series is in Paris."""

import io
import json

import pytest

from tests.support.files import counted, observed, read, utc, warned, workbook

NOON = ["2024-07-15 12:00", "2024-07-15 13:00"]
TABLE = counted("time", NOON)


@pytest.mark.parametrize(
    ("above", "first"),
    [
        ("lat,utc_offset_seconds,timezone,timezone_abbreviation\n4.5,0,GMT,GMT\n", "12:00"),
        ("timezone,utc_offset_seconds\nEurope/Paris,3600\n", "11:00"),
        ("Source,Local Time Zone,Time Zone,Elevation\nModel,-7,0,1500", "12:00"),
        ("Source,Time Zone,Elevation,Local Time Zone\nModel,-7,1500,-7", "19:00"),
        ("Site,North\nTime zone,America/New_York\nMeter,12", "16:00"),
        ("Time zone,UTC offset\nEurope/London,+00:00", "11:00"),
        ("UTC offset: +01:00\nTime zone: Europe/Paris", "10:00"),
        ("UTC offset (hours): 5.75", "06:15"),
        ("# tz=Asia/Tokyo", "03:00"),
        ('# {"lat": 4, "timeZone": "UTC"}', "12:00"),
        ("Zeitzone: MEZ", "10:00"),
        ("Fuseau horaire : UTC+3", "09:00"),
        ("Time zone: local", "10:00"),
        ("Exported 2024-07-16 09:00; all times are in Pacific Time", "19:00"),
        ("Timestamps in Eastern Standard Time", "17:00"),
        ("Load (CET/CEST)", "10:00"),
        ("Report generated in 2024 by the UTC office", "10:00"),
        ("Load at 09:00 UTC", "10:00"),
        ("Local time (UTC+1 in winter)", "10:00"),
        ("GRAND EST and WEST: wet days", "10:00"),
    ],
)
def test_the_zone_may_stand_above_the_table(above, first):
    reading = read(f"{above}\n{TABLE}")
    assert (utc(reading)[0], observed(reading), reading.notes) == (first, [1, 2], ())
    assert utc(read(f"{above}\n{TABLE}", file_timezone="UTC+2"))[0] == "10:00"


@pytest.mark.parametrize(
    "text",
    [
        f"Hourly load (UTC)\n{TABLE}",
        f"From 15.07.2024 12:00 to 15.07.2024 14:00 UTC\n{TABLE}",
        f"{TABLE}\nNote: UTC is used throughout\n",
        TABLE.replace("\n", "\nUTC,MW\n", 1),
    ],
)
def test_a_zone_that_is_only_mentioned_is_taken_with_a_warning(text):
    reading = read(text)
    assert utc(reading)[0] == "12:00" and "--file-timezone" in warned(reading)["timezone_assumed"]


def test_a_stated_zone_that_is_not_understood_is_warned_of():
    reading = read(f"Time zone: Romance\n{TABLE}")
    assert utc(reading)[0] == "10:00" and "'Romance'" in warned(reading)["timezone_assumed"]
    assert "'CST'" in warned(read(counted("Time (CST)", NOON)))["timezone_assumed"]
    assert read(counted("Time (IST)", NOON), "Asia/Kolkata").notes == ()


def test_the_local_winter_time_above_the_table_means_the_local_clock_with_a_warning():
    reading = read(f"Time zone: EST\n{TABLE}", "America/New_York")
    assert utc(reading)[0] == "16:00" and "winter_time_in_summer" in warned(reading)


def test_australia_has_its_own_eastern_time():
    text = f"Times are in Eastern Standard Time\n{TABLE}"
    assert utc(read(text, "Australia/Adelaide"))[0] == "02:00"


def test_the_zone_above_holds_for_every_layout():
    hours = range(1, 25)
    days = f"date,{','.join(f'H{n}' for n in hours)}\n2024-07-15,{','.join('5' * 24)}\n"
    parts = counted("Year,Month,Day,Hour,Minute", ["2024,7,15,0,0", "2024,7,15,0,30"])
    across = "hour,2024-07-15,2024-07-16\n" + "".join(f"{n},5,6\n" for n in hours)
    titled = "Load for 2024-07-15\n" + counted("time", ["00:00", "01:00"])
    for table in (days, parts, across, titled):
        assert utc(read(f"Site,Time Zone\nNorth,-7\n{table}"))[0] == "07:00"
    rows = [["lat", "timezone"], [4.5, "GMT"], [], ["time", "y"], [NOON[0], 1], [NOON[1], 2]]
    assert utc(read(workbook(data=rows)))[0] == "12:00"


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("GDATETIME", "12:00"),
        ("UTCTIME", "12:00"),
        ("datetimeutc", "12:00"),
        ("time (America/New_York)", "16:00"),
        ("Time [+03:00]", "09:00"),
        ("Timestamp (Eastern Time)", "16:00"),
        ("timestamp_aest", "02:00"),
        ("Date/Time (LST)", "11:00"),
        ("Date/Time", "10:00"),
        ("time_west", "10:00"),
    ],
)
def test_the_zone_may_stand_in_the_name_of_the_times(name, first):
    assert utc(read(counted(name, NOON)))[0] == first


def test_local_times_beside_the_times_show_that_those_are_utc():
    rows = [f"{NOON[0]},2024-07-15 14:00", f"{NOON[1]},2024-07-15 15:00"]
    assert utc(read(counted("time,local_time", rows)))[0] == "12:00"


def test_a_clock_written_as_a_number_is_no_expert():
    rows = [
        f"{1300 + n // 2 * 100 + n % 2 * 30},2024-07-15 {12 + n // 2}:{n % 2 * 3}0"
        for n in range(4)
    ]
    assert read(counted("CTIME,GDATETIME", rows), "Europe/London").panel.experts == ()


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"timezone": "Europe/Paris", "utc_offset_seconds": 3600}, "11:00"),
        ({"utcOffset": "+01:00", "timeZone": "Europe/Paris"}, "10:00"),
        ({"meta": {"tz": "Asia/Tokyo"}}, "03:00"),
        ({"location": {"time_zone": -5}}, "17:00"),
    ],
)
def test_the_zone_may_stand_under_a_key_of_json(keys, first):
    assert utc(read(json.dumps(keys | {"hourly": {"time": NOON, "y": [1, 2]}})))[0] == first


@pytest.mark.parametrize("midnight", [1721001600, 1721001600000, 1721001600 - 7200])
@pytest.mark.parametrize(
    ("name", "cells"),
    [("hour", range(1, 25)), ("period", range(1, 49)), ("time", ["00:00", "01:00", "02:00"])],
)
def test_a_unix_date_beside_times_of_day_states_no_zone(midnight, name, cells):
    reading = read(counted(f"date,{name}", [f"{midnight},{each}" for each in cells]))
    assert utc(reading, "%d %H:%M")[0] == "14 22:00"


def test_unix_times_beside_their_hour_stay_instants():
    rows = [f"{1721044800 + 3600 * n},{14 + n},{name},5" for n in range(3) for name in "ab"]
    text = "\n".join(["timestamp,hour,expert,value", *rows])
    assert utc(read(text)) == ["12:00", "13:00", "14:00"]


@pytest.mark.parametrize(("int96", "first"), [(True, "12:00"), (False, "10:00")])
def test_sparks_times_in_parquet_are_utc(int96, first):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = arrow.table({"time": arrow.array(NOON).cast(arrow.timestamp("us")), "y": [1.0, 2.0]})
    file = io.BytesIO()
    parquet.write_table(table, file, use_deprecated_int96_timestamps=int96, store_schema=False)
    assert utc(read(file.getvalue()))[0] == first


def test_a_note_on_several_columns_gives_each_its_zone():
    rows = [f"{NOON[0]},2024-07-15 21:00", f"{NOON[1]},2024-07-15 22:00"]
    text = "# time in UTC, local_time in Asia/Tokyo\n" + counted("time,local_time", rows)
    assert utc(read(text)) == utc(read(text, time_column=("local_time",))) == ["12:00", "13:00"]


def test_a_comment_among_tagged_rows_may_give_the_zone():
    text = f"C,All times are in UTC\nH,time,y\nD,{NOON[0]},1\nD,{NOON[1]},2\n"
    assert utc(read(text))[0] == "12:00"


def test_midnight_in_utc_beside_hours_is_a_date_with_a_warning():
    text = counted("date,hour", [f"2024-07-15T00:00:00.000Z,{n}" for n in range(1, 25)])
    assert utc(read(text))[0] == "22:00" and "timezone_assumed" in warned(read(text))
    assert utc(read(text, file_timezone="UTC"))[0] == "00:00"
