"""xlsx, archives and JSON, and the limits on them."""

import gzip
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from loadmix.errors import TooLarge
from loadmix.formats import limits
from tests.support.files import experts, observed, read, refusal, timed, utc, warned, workbook

NOON = datetime.fromisoformat("2024-01-15T12:00")
ROWS = [["time", "observed", "gam"], [NOON, 1.234, 3], [NOON + timedelta(minutes=30), 2, None]]
A, B = "2024-01-15T12:00+01:00", "2024-01-15T12:30+01:00"
SHEET = "xl/worksheets/sheet1.xml"


def assert_is_the_table(reading):
    assert (utc(reading), observed(reading)) == (["11:00", "11:30"], [1.234, 2])
    assert experts(reading) == {"gam": [3, None]}


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_sheet(change):
    with zipfile.ZipFile(io.BytesIO(workbook(Data=ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {SHEET: change(parts[SHEET])})


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": ROWS},
        {"Notes": [["Exported", "2024-02-01"]], "Data": ROWS},
        {"Data": [["Load"], [], *([None, *row] for row in ROWS), ["Total", None, 3.234]]},
        {"Data": [ROWS[0], [NOON - timedelta(milliseconds=3), "1,2340", "3"], ROWS[2]]},
        {
            "Data": [
                ["date", "time", "observed", "gam"],
                [date(2024, 1, 15), time(12), 1.234, 3],
                [None, time(12, 30), 2, "#N/A"],
            ]
        },
    ],
)
def test_a_workbook_reads_as_its_table(sheets):
    assert_is_the_table(read(workbook(**sheets)))


def test_a_sheet_is_chosen_where_several_hold_a_table():
    data = workbook(Old=[ROWS[0], [NOON, 9, 9]], New=ROWS)
    assert "'Old', 'New'" in refusal(data).detail
    assert_is_the_table(read(data, sheet="new"))
    assert_is_the_table(read(data, sheet="2"))
    assert refusal(data, sheet="Newer").code == "unknown_sheet"


def test_a_time_of_24_00_in_a_workbook_ends_the_day():
    rows = [[date(2024, 1, 15), timedelta(hours=hour), hour] for hour in (23, 24)]
    assert utc(read(workbook(Data=[["date", "time", "observed"], *rows]), "UTC")) == [
        "22:00",
        "23:00",
    ]


def test_a_formula_that_was_never_computed_is_flagged():
    reading = read(workbook(Data=[*ROWS[:2], [ROWS[2][0], 2, "=B3*2"]]))
    assert "'C3'" in warned(reading)["formula_without_value"]


def test_the_size_that_a_sheet_declares_is_not_believed():
    assert_is_the_table(read(with_sheet(lambda xml: xml.replace(b"A1:C3", b"A1:XFD1048576"))))
    assert_is_the_table(read(with_sheet(lambda xml: xml.replace(b"A1:C3", b"A1:A1"))))


def test_one_file_in_a_zip_archive_is_read():
    assert_is_the_table(read(zipped({"load.xlsx": workbook(Data=ROWS)})))
    assert observed(read(zipped({"load.xls": timed("observed", [1, 2])}))) == [1, 2]
    assert "'a', 'b'" in refusal(zipped({"a": "", "b": ""})).detail
    assert "within an archive" in refusal(gzip.compress(gzip.compress(b"a"))).detail


def test_a_damaged_workbook_is_refused():
    assert "damaged" in refusal(workbook(Data=ROWS)[:-40]).detail
    assert "damaged" in refusal(with_sheet(lambda xml: xml[:-99])).detail


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_sheet(lambda xml: xml + b" " * 2**25),
        lambda: gzip.compress(bytes(2**25)),
        lambda: with_sheet(lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
        lambda: with_sheet(lambda xml: xml.replace(b'<row r="3"', b'<row r="999999999"')),
        lambda: "\n" * limits.MOST_ROWS + timed("observed", [1]),
        lambda: timed(",".join(f"e{n}" for n in range(5001)), [",".join("1" * 5001)]),
        lambda: json.dumps([{"time": A, f"e{n}": 1} for n in range(4900)]),
    ],
)
def test_a_small_file_that_would_swell_is_refused(make):
    assert isinstance(refusal(make()), TooLarge)


RECORDS = [{"time": A, "observed": 1.234, "gam": 3}, {"time": B, "observed": 2, "gam": None}]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"total_count": 2, "results": RECORDS},
        [{"time": A, "observed": 1.234, "experts": {"gam": 3}}, {"time": B, "observed": 2}],
        {"time": [A, B], "observed": [1.234, 2], "gam": [3, None]},
        [["time", "observed", "gam"], [A, 1.234, 3], [B, 2, None]],
        {"columns": ["observed", "gam"], "index": [A, B], "data": [[1.234, 3], [2, None]]},
        {"observed": {A: 1.234, B: 2}, "gam": {A: 3}},
        {"observed": {"1705316400000": 1.234, "1705318200000": 2}, "gam": {"1705316400000": 3}},
        {"time": {"0": A, "1": B}, "observed": {"0": 1.234, "1": 2}, "gam": {"0": 3}},
        {A: {"observed": 1.234, "gam": 3}, B: {"observed": 2}},
        {"start": A, "resolution": "PT30M", "observed": [1.234, 2], "experts": {"gam": [3, None]}},
    ],
)
def test_the_usual_shapes_of_json_read_as_one_table(document):
    assert_is_the_table(read(json.dumps(document)))


def test_json_may_come_a_record_to_a_line_and_state_its_unit():
    assert_is_the_table(read("\n".join(map(json.dumps, RECORDS))))
    assert observed(read(json.dumps({"unit": "GW", "data": RECORDS}), unit="MW")) == [1234, 2000]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (json.dumps(RECORDS)[:-1], "breaks at line 1"),
        (json.dumps(RECORDS).replace(": 2,", ": true,"), "Record 2, column 'observed'"),
        (json.dumps(RECORDS).replace(": 2,", ": Infinity,"), "Record 2, column 'observed'"),
        (json.dumps(RECORDS).replace("gam", "observed"), "twice"),
        ('{"time": [1], "a": [1, 2]}', "differ in length"),
        (f'{{"start": "{A}", "values": [1]}}', "resolution"),
        ("[]", "no table"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_json_that_is_no_table_is_refused_with_its_cause(text, said):
    assert said in refusal(text).detail
