"""Names over several rows, dates that stand outside the rows, and terse times."""

from datetime import date, time

import pytest

from tests.support.files import counted, experts, observed, read, refusal, utc, warned, workbook

FULL = "%m-%d %H:%M"
BODY = "2024-01-15T12:00Z,1,2,3,4\n2024-01-15T13:00Z,5,6,7,8\n"
JOINED = ("Solar Actual", "Solar Plan", "Wind Actual", "Wind Plan")


@pytest.mark.parametrize(
    "head",
    [
        ",Solar,Solar,Wind,Wind\n,Actual,Plan,Actual,Plan",
        "time,Solar,Solar,Wind,Wind\n,Actual,Plan,Actual,Plan",
        ",Solar,,Wind,\ntime,Actual,Plan,Actual,Plan",
        "time,Solar,,Wind,\n,Actual,Plan,Actual,Plan",
        "kind,Solar,Solar,Wind,Wind\nstate,Actual,Plan,Actual,Plan\ntime,,,,",
        "Report,North\n\n,Solar,,Wind,\ntime,Actual,Plan,Actual,Plan\n,MW,MW,MW,MW",
    ],
)
def test_names_over_two_rows_are_joined(head):
    reading = read(f"{head}\n{BODY}")
    assert experts(reading) == {name: [at + 1, at + 5] for at, name in enumerate(JOINED)}


def test_names_over_three_rows_are_joined_and_keep_their_units():
    head = ",N,,S,\n,PV,PV,PV,PV\ntime,a,b,a,b\n,kW,kW,kW,kW"
    assert experts(read(f"{head}\n{BODY}", unit="W"))["S PV a"] == [3000, 7000]


def test_one_row_that_names_what_is_wanted_stays_the_header():
    assert read(f",x,x,y,y\ntime,a,b,c,d\n{BODY}").panel.experts == tuple("abcd")
    assert read(f",x,x,y,y\ntime,a,b,c,c\n{BODY}", experts=("a",)).panel.experts == ("a",)


@pytest.mark.parametrize(
    "head",
    [
        "Hour,2024-01-15,2024-01-16",
        ",Mon 15/01/2024,Tue 16/01/2024",
        "Outlook of 2024-01-14\n,Day 1,Day 2\nHE,20240115,20240116",
    ],
)
@pytest.mark.parametrize("hour", [lambda n: n + 1, lambda n: f"{n:02}:00"])
def test_dates_may_run_across_and_hours_down(head, hour):
    head = head if hour(0) == 1 else head.replace("HE", "time")
    rows = "".join(f"{hour(n)},{500 + n},{600 + n}\n" for n in range(24))
    reading = read(f"{head}\n{rows}Total,12276,14676\n", "UTC")
    assert utc(reading, FULL)[::24] == ["01-15 00:00", "01-16 00:00"]
    assert experts(reading) == {"value": [*range(500, 524), *range(600, 624)]}


def test_dates_across_follow_the_clock_change_in_a_workbook_too():
    rows = [[time(n), 500 + n, None if n == 2 else 600 + n] for n in range(24)]
    reading = read(workbook(data=[["kW", date(2024, 3, 30), date(2024, 3, 31)], *rows]))
    assert (len(utc(reading)), utc(reading)[25:27]) == (47, ["00:00", "01:00"])


def test_a_bad_cell_under_dates_is_named_by_its_row():
    rows = "".join(f"{n},500,{'oops' if n == 7 else 600 + n}\n" for n in range(1, 25))
    assert refusal(f"Hour,2024-01-15,2024-01-16\n{rows}").detail.startswith("Row 8")


@pytest.mark.parametrize("name", ["Hora", "Hour Ending"])
def test_a_date_in_the_title_serves_hours_that_follow_a_name(name):
    rows = [
        f"{area},{n},{base + n}" for area, base in (("N", 500), ("S", 600)) for n in range(1, 25)
    ]
    head = ["Creado el 13/jun/2024", "Version,2", "Fecha: 14/jun/2024", f"Sistema,{name},MW"]
    reading = read("\n".join([*head, *rows]), "UTC")
    assert utc(reading, FULL)[0] == "06-14 00:00" and "date_assumed" in warned(reading)
    assert experts(reading) == {"N": list(range(501, 525)), "S": list(range(601, 625))}


def test_a_date_in_the_title_gives_way_to_dates_in_the_rows():
    rows = counted("date,hour", [f"1705276800,{n}" for n in range(1, 25)])
    assert utc(read(f"Load from 2024-01-01\n{rows}", "UTC"), FULL)[0] == "01-15 00:00"


@pytest.mark.parametrize(
    ("shape", "first"),
    [
        ("20240115:{}00", "11:00"),
        ("20240115-{}00", "11:00"),
        ("20240115{}Z", "12:00"),
        ("20240115{}00 UTC", "12:00"),
        ("20240115{}0000+0300", "09:00"),
        ("20240115{}0000-0500", "17:00"),
        ("20240115{}0000ES", "17:00"),
    ],
)
def test_compact_times(shape, first):
    reading = read(counted("time", [shape.format(12), shape.format(13)]))
    assert (utc(reading, FULL)[0], observed(reading)) == (f"01-15 {first}", [1, 2])


def test_two_letters_tell_the_repeated_hour():
    times = ["20241103010000PS", "20241103010000PD", "20241103020000PS"]
    reading = read(counted("time", times), "America/Vancouver")
    assert (utc(reading), observed(reading)) == (["08:00", "09:00", "10:00"], [2, 1, 3])


def test_hours_may_turn_from_hundreds_to_units():
    rows = [f"2024-01-{day},{n * size}" for day, size in ((15, 1), (16, 100)) for n in range(1, 25)]
    reading = read(counted("date,hour", rows), "UTC")
    assert (utc(reading), observed(reading)[24]) == ([f"{n:02}:00" for n in range(24)] * 2, 25)


@pytest.mark.parametrize("step", [1, 3])
def test_fill_applies_to_a_few_rows_around_a_gap(step):
    text = counted("time", [f"2024-01-15T{n * step:02}:00Z" for n in (0, 1, 4, 5)])
    filled = [value for value in (1, 2, 3, 4) for _ in range(2 * step)]
    assert observed(read(text, step=30, fill="repeat")) == filled
    assert observed(read(text, step=30)) == [1, 2, 3, 4]


def test_columns_of_hours_may_come_in_any_order():
    hours = sorted(range(1, 25), key=str)
    text = f"date,{','.join(f'H{n}' for n in hours)}\n2024-01-15,{','.join(map(str, hours))}\n"
    assert experts(read(text)) == {"value": list(range(1, 25))}


def test_a_first_row_with_a_faulty_hour_is_refused_and_not_taken_for_the_header():
    rows = "".join(f"N,{n},{500 + n}\n" for n in range(2, 25))
    assert refusal(f"2024-01-15\narea,hour,load\nN,NaN,501\n{rows}").detail.startswith("Row 3")


def test_a_trailing_separator_adds_no_column_to_a_file_without_a_header():
    assert experts(read("2024-01-15 12:00,1,\n2024-01-15 13:00,2,\n")) == {"column 2": [1, 2]}
