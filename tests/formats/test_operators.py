"""The ways in which grid operators mark, number and arrange their rows. The values are invented."""

import gzip
import json
from datetime import datetime, timedelta

import pytest

from loadmix.domain.calendar import Calendar
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel
from tests.support.files import counted, experts, observed, read, refusal, timed, utc, warned
from tests.support.service import codes, in_process, ok

FULL = "%m-%d %H:%M"


def lines(*rows):
    return "\n".join(rows) + "\n"


def stamps(first, minutes, count, shape="%Y-%m-%d %H:%M"):
    start = datetime.fromisoformat(first)
    return [(start + timedelta(minutes=minutes * rank)).strftime(shape) for rank in range(count)]


QUARTERS = stamps("2024-01-15 00:15", 15, 96)
CLOCKS = [each[-5:] for each in QUARTERS]
ENDS = {
    "whole days": ("Zeitstempel", QUARTERS),
    "with an offset": ("time", [f"{each}+01:00" for each in QUARTERS]),
    "midnight under the same date": ("date;time", [f"2024-01-15;{each}" for each in CLOCKS]),
    "0015 to 2400": ("date;hour", [f"20240115;{n // 4}{n % 4 * 15:02}" for n in range(1, 97)]),
    "hour and minute": (
        "date;hour;minute",
        [f"20240115;{n // 4};{n % 4 * 15}" for n in range(1, 97)],
    ),
    "a name unknown": ("päivä;klo", [f"20240115;{n // 4}{n % 4 * 15:02}" for n in range(1, 97)]),
    "AEMO's name": ("INTERVAL_DATETIME", QUARTERS[:4]),
    "an equal end": ("at;period_end", [f"{each};{each}" for each in QUARTERS[:4]]),
    "an end in UTC": (
        "Interval;INTERVALENDTIME_GMT",
        list(map(";".join, zip(QUARTERS, stamps("2024-01-14 23:15", 15, 4), strict=False))),
    ),
    "a range": ("czas;okres", [f"{QUARTERS[n]};00:{15 * n:02} - {CLOCKS[n]}" for n in range(4)]),
    "a local range beside UTC": (
        "dtime_utc;period",
        [f"2024-01-14 23:{15 * n + 15};00:{15 * n:02} - {CLOCKS[n]}" for n in range(3)],
    ),
}


@pytest.mark.parametrize("sign", ENDS)
def test_times_that_end_their_slots_are_read_so_with_a_warning(sign):
    text = counted(*ENDS[sign], ";")
    reading = read(text)
    assert utc(reading, FULL)[:2] == ["01-14 23:00", "01-14 23:15"]
    assert observed(reading) == list(range(1, len(ENDS[sign][1]) + 1))
    assert "--time-marks start" in warned(reading)["times_mark_the_end"]
    assert "times_mark_the_end" not in warned(read(text, time_marks="start"))


def test_a_settlement_period_beside_the_time_shows_whether_it_is_an_end():
    for periods, first in (((11, 12), "04:00"), ((12, 13), "04:30")):
        rows = [f"2024-07-15 {at},{n}" for at, n in zip(("05:30", "06:00"), periods, strict=True)]
        assert utc(read(counted("Datetime,Settlement_Period", rows), "Europe/London"))[0] == first


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", QUARTERS[:-1]),
        ("start", QUARTERS),
        ("time,resolution", [f"{each},PT15M" for each in QUARTERS]),
        ("time", [f"{each}+01:00" for each in stamps("2024-01-15 01:00", 60, 24)]),
    ],
)
def test_other_times_that_begin_after_midnight_stay_starts(header, times):
    reading = read(counted(header, times))
    assert (utc(reading)[0] in ("23:15", "00:00"), reading.notes) == (True, ())


def test_a_round_that_begins_one_slot_after_midnight_is_not_shifted():
    data = counted("time", stamps("2024-01-15 01:00", 60, 24)).encode()
    calendar = Calendar("Europe/Paris", 3600, issue_time=3600)
    reading = read_panel(
        data, ReadOptions(), timezone="Europe/Paris", calendar=calendar, need="any"
    )
    assert (utc(reading)[0], reading.notes) == ("00:00", ())


def test_start_and_end_are_told_apart_in_any_language():
    rows = [f"20240115,{n}:00,{n + 1}:00" for n in range(3)]
    reading = read(counted("päivä,alku,loppu", rows), "UTC")
    assert (utc(reading), reading.notes) == (["00:00", "01:00", "02:00"], ())


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("settlementPeriod", [47, 48, 1]),
        ("TRADING_INTERVAL", [5, 5, 6]),
        ("HourEndingEST", [9, 10, 11]),
        ("Viertelstunde", [1, 2, 3]),
        ("datasetId", [124] * 3),
        ("PTID", [61757] * 3),
        ("record_id", [90211, 90215, 90216]),
        ("revision", [2, 2, 3]),
        ("epoch", [1705276800000, 1705278600000, 1705280400000]),
        ("business_date", [20240115] * 3),
        ("latitude", [48.85] * 3),
    ],
)
def test_numbers_that_count_or_identify_rows_are_no_experts(name, cells):
    text = timed(f"{name},gam", [f"{cell},{25000 + rank}" for rank, cell in enumerate(cells)])
    reading = read(text, need="forecasts")
    assert reading.panel.experts == ("gam",) and name in warned(reading)["columns_ignored"]
    assert read(text, experts=(name,)).panel.experts == (name,)


@pytest.mark.parametrize("name", ["weekday", "last_week", "hybrid", "grid", "summer", "day_ahead"])
def test_experts_with_whole_values_are_kept_whatever_their_names(name):
    assert read(timed(f"y,{name}", ["990,1000", "980,1001", "970,1002"])).panel.experts == (name,)


@pytest.mark.parametrize("ranges", [False, True])
@pytest.mark.parametrize("hours_first", [False, True])
def test_a_file_that_turns_to_another_step_is_read_at_the_coarser(ranges, hours_first):
    steps = [60] * 4 + [15] * 8 if hours_first else [15] * 8 + [60] * 4
    edges = [f"{sum(steps[:n]) // 60:02}:{sum(steps[:n]) % 60:02}" for n in range(13)]
    times = [f"2024-01-15 {edges[n]}" + f" - {edges[n + 1]}" * ranges for n in range(12)]
    expected = [1, 2, 3, 4, 6.5, 10.5] if hours_first else [2.5, 6.5, 9, 10, 11, 12]
    for step in (None, 60):
        reading = read(counted("time", times), step=step)
        assert (reading.resolution, observed(reading)) == (3600, expected)
        assert "averaged" in warned(reading)


def test_a_few_missing_rows_do_not_make_a_file_coarser():
    times = stamps("2024-01-15 00:00", 30, 96)
    assert read(counted("time", times[:8:2] + times[8:])).resolution == 1800


@pytest.mark.parametrize(
    ("clocks", "marks", "means"),
    [
        ("00:00 00:15 00:20 00:30 00:45", "start", [(15 + 10 + 30) / 30, 4.5]),
        ("00:00 00:15 00:33 00:45 01:00 01:15", "start", [1.5, (6 + 36 + 60) / 30, 5.5]),
        ("00:15 00:30 00:35 00:45 01:00", "end", [1.5, (15 + 40 + 75) / 30]),
    ],
)
def test_a_reading_off_the_grid_counts_for_its_time_in_a_mean(clocks, marks, means):
    text = counted("time", [f"2024-01-15 {each}" for each in clocks.split()])
    reading = read(text, "UTC", step=30, time_marks=marks)
    assert (observed(reading), utc(reading)[0]) == (pytest.approx(means), "00:00")
    assert "uneven_readings" in warned(reading)


@pytest.mark.parametrize(
    ("name", "zone", "first"),
    [
        ("tz", "UTC", "12:00"),
        ("zone", "GMT", "12:00"),
        ("Time Zone", "EDT", "16:00"),
        ("Time Zone", "CST", "18:00"),
        ("Zeitzone", "MESZ", "10:00"),
        ("timezone", "Asia/Tokyo", "03:00"),
        ("offset", "+05:30", "06:30"),
        ("utc_offset", "-4", "16:00"),
        ("utc_offset_minutes", "120", "10:00"),
    ],
)
def test_a_column_may_give_the_zone(name, zone, first):
    text = counted(f"time,{name}", [f"2024-07-15 12:00,{zone}", f"2024-07-15 13:00,{zone}"])
    reading = read(text, "America/Chicago")
    assert (utc(reading)[0], reading.panel.experts) == (first, ())
    assert "columns_ignored" not in warned(reading)


def test_an_unknown_zone_is_refused_and_an_area_is_no_zone():
    text = counted("time,tz", ["2024-07-15 12:00,XYZ"])
    assert "--file-timezone" in refusal(text).detail
    assert utc(read(text, file_timezone="UTC")) == ["12:00"]
    assert utc(read(counted("time,zone", ["2024-07-15 12:00,WEST"]), "UTC")) == ["12:00"]


def test_a_foreign_zone_in_the_name_is_kept_all_year_and_the_local_one_is_flagged():
    text = counted("DateTimeEST", ["2024-07-15 12:00", "2024-07-15 13:00"])
    assert utc(read(text, "America/Chicago"))[0] == "17:00"
    assert "--file-timezone" in warned(read(text, "America/New_York"))["winter_time_in_summer"]


@pytest.mark.parametrize(
    ("name", "summer", "winter"), [("tz", "CEST", "CET"), ("is_dst", 1, 0), ("DSTFlag", "N", "Y")]
)
def test_a_column_tells_the_repeated_hour_whatever_the_order(name, summer, winter):
    rows = [("01:00", summer), ("02:00", winter), ("02:00", summer)]
    reading = read(counted(f"time,{name}", [f"2021-10-31 {at},{flag}" for at, flag in rows]))
    assert (observed(reading), reading.panel.experts, reading.notes) == ([1, 3, 2], (), ())


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Warsaw", "2023-10-29", "1 2 2A 3"),
        ("Europe/Berlin", "2023-10-29", "1 2 3A 3B"),
        ("Europe/Rome", "2023-10-29", "H1 H2 H3 H3b"),
        ("America/New_York", "2023-11-05", "01 02 02X 03"),
        ("America/Edmonton", "2023-11-05", "01 02 02* 03"),
        ("Europe/Warsaw", "2023-03-26", "1 3"),
    ],
)
def test_a_marked_hour_takes_its_place_in_the_day(zone, day, hours):
    labels = [*hours.split(), *range(4, 25)]
    reading = read(counted("date,hour", [f"{day},{hour}" for hour in labels]), zone)
    midnight = Calendar(zone, 3600, 0).round(datetime.fromisoformat(day).date())
    assert reading.panel.times.tolist() == midnight.starts.tolist()
    assert (observed(reading), reading.notes) == (list(range(1, len(labels) + 1)), ())


@pytest.mark.parametrize(
    "clocks",
    [
        "01:00|2A:00|2B:00|03:00",
        "01:00|02:00 A|02:00 B|03:00",
        "01:00|02:00|02:00*|03:00",
        "01:00 DST|02:00 DST|02:00|03:00",
        "01:00 - 02:00|02:00 - 02a:00|02a:00 - 03:00|03:00 - 04:00",
        "1-2|2-3|2-3|3-4",
        "0100-0200|0200-0300|0200-0300|0300-0400",
        "01.00 - 02.00|02.00 - 03.00|02.00 - 03.00|03.00 - 04.00",
        "01\xa0-\xa002|02\xa0-\xa003|02\xa0-\xa003|03\xa0-\xa004",
        "1h–2h|2h–3h|2h–3h|3h–4h",
        "1時|2時|2時|3時",
    ],
)
def test_marked_times_and_ranges_of_hours_cross_the_autumn_change(clocks):
    reading = read(counted("date;time", [f"2021-10-31;{each}" for each in clocks.split("|")], ";"))
    assert (utc(reading), observed(reading)) == (["23:00", "00:00", "01:00", "02:00"], [1, 2, 3, 4])


def test_a_marked_hour_sent_alone_is_the_second():
    reading = read(counted("Hour Ending", ["2022-11-06 02:00 DST"]), "America/Chicago", step=60)
    assert utc(reading) == ["07:00"]


@pytest.mark.parametrize(
    "line", ["Journée du {}/01/2024", "Datum:;{}.01.2024", "Monday, January {}, 2024", "202401{}"]
)
@pytest.mark.parametrize("again", ["Zeit;observed\n", ""])
def test_blocks_take_their_date_from_the_line_above(line, again):
    first = f"{line.format(15)}\nZeit;observed\n22:00;1,5\n23:00;2\n\n"
    reading = read(f"{first}{line.format(16)}\n{again}00:00;3\n01:00;4\n", "UTC")
    assert utc(reading, FULL) == ["01-15 22:00", "01-15 23:00", "01-16 00:00", "01-16 01:00"]
    assert (observed(reading), reading.notes) == ([1.5, 2, 3, 4], ())


def test_a_date_in_a_title_is_taken_only_for_one_day_and_not_if_it_is_that_of_the_export():
    text = lines("Load for 2024-01-15", "hour,observed", *(f"{n},{n}" for n in range(1, 25)))
    assert utc(read(text, "UTC"), FULL)[0] == "01-15 00:00" and "date_assumed" in warned(read(text))
    assert refusal(text.replace("Load for", "Exported")).code == "no_time_column"
    assert "Row 4 goes back" in refusal("2024-01-15\ntime,y\n23:30,1\n00:30,2\n").detail


def test_a_report_is_chosen_among_tagged_rows():
    text = lines(
        "C,WORLD,REPORT,2024/06/14,17:33:53,0001",
        "I,DEMAND,ACTUAL,2,REGIONID,INTERVAL_DATETIME,DEMAND,LASTCHANGED",
        'D,DEMAND,ACTUAL,2,SA1,"2024/06/14 18:00:00",7,"2024/06/14 18:00:04"',
        'D,DEMAND,ACTUAL,2,SA1,"2024/06/14 18:30:00",8,"2024/06/14 18:30:02"',
        "I,DEMAND,PRICE,1,INTERVAL_DATETIME,RRP",
        'D,DEMAND,PRICE,1,"2024/06/14 18:00:00",50',
        'C,"END OF REPORT",7',
    )
    assert "'DEMAND_ACTUAL', 'DEMAND_PRICE'" in refusal(text).detail
    reading = read(text, "UTC", sheet="demand_actual")
    assert (utc(reading), experts(reading)) == (["17:30", "18:00"], {"DEMAND": [7, 8]})


def test_a_header_and_its_units_may_be_tagged_rows():
    rows = (f'"D","01/15/2024","{n:02}",{n}000' for n in range(1, 25))
    head = (
        '"C","Report for 01/15/2024"',
        '"H","Date","Hour Ending","Total Load"',
        '"H","","HE","kW"',
    )
    reading = read(lines(*head, *rows, '"T","24 lines"'), "UTC", need="observations", unit="MW")
    assert (utc(reading)[0], observed(reading)[:2]) == ("00:00", [1, 2])


def test_small_tables_above_and_below_the_real_one_are_left_out():
    text = lines(
        *("updated,at", "20240114,22:41:31", "day,time,observed"),
        *(f"20240115,{n}:00,{n}" for n in range(3)),
        *("", "peak,share", "2,73"),
    )
    reading = read(text, "UTC")
    assert observed(reading) == [0, 1, 2] and "--header-row 8" in warned(reading)["rows_ignored"]


def test_rows_that_differ_by_region_name_the_option_that_reads_them():
    text = lines("time,REGIONID,observed", "2024-01-15 12:00,NSW1,1", "2024-01-15 12:00,SA1,2")
    assert "--site-column REGIONID" in refusal(text).detail


@pytest.mark.parametrize("name", ["エリア需要", "実績(万kW)", "予測値"])
def test_shift_jis_is_recognised_from_one_name(name):
    reading = read(timed(f"y,{name}", ["1,2"]).encode("cp932"))
    assert name.startswith(reading.panel.experts[0])
    assert "Shift-JIS" in warned(reading)["encoding_assumed"]


def test_a_title_or_a_json_key_may_give_the_zone():
    text = counted("time", ["2024-01-15 12:00"])
    assert utc(read("All times are in UTC\n" + text)) == ["12:00"]
    assert utc(read("Exported at 09:00 UTC\n" + text)) == ["11:00"]
    assert utc(read('{"timezone": "GMT", "data": [{"t": "2024-01-15T12:00", "y": 1}]}')) == [
        "12:00"
    ]


def test_ends_may_turn_from_hours_to_quarter_hours():
    times = stamps("2024-01-15 01:00", 60, 12) + stamps("2024-01-15 12:15", 15, 48)
    assert observed(read(counted("time", times)))[10:14] == [11, 12, 14.5, 18.5]


def test_the_noon_call_and_observations_take_such_files_and_carry_their_warnings(sqlite_url):
    records = [
        {"startTime": f"{at}Z", "settlementPeriod": rank, "demand": 25000 + rank}
        for rank, at in enumerate(stamps("2024-01-10 00:00", 30, 48), 1)
    ]
    ends = counted("time", stamps("2024-01-10 00:30", 30, 48)).encode()
    with in_process(sqlite_url) as client:
        settings = {"timezone": "Europe/London", "issue_time": "00:00", "rule": "uniform"}
        client.put("/v1/series/gb", json=settings)
        file = {"file": json.dumps({"data": records}).encode()}
        issued = ok(client.post("/v1/series/gb/forecasts", files=file))
        receipt = ok(client.post("/v1/series/gb/observations", content=gzip.compress(ends)))
    assert issued["values"][:2] == [25001, 25002] and "columns_ignored" in codes(issued)
    assert "times_mark_the_end" in codes(receipt)


def test_a_date_alone_may_head_the_rows_that_repeat_it():
    rows = [f"2024-01-15,{hour},{hour}" for hour in range(1, 25)]
    reading = read(lines("Market Day,HourEnding,observed", '"January 15, 2024",,', *rows))
    assert observed(reading) == list(range(1, 25))
