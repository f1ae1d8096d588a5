"""xlsx, archives and JSON, and the limits on them."""

import gzip
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pyarrow.parquet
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


def ods(rows):
    table = "".join(f"<table:table-row{more}>{cells}</table:table-row>" for more, cells in rows)
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
        f'<office:spreadsheet><table:table table:name="Data">{table}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def ods_cell(value, more=""):
    kind, attribute = {str: ("string", "string-value"), datetime: ("date", "date-value")}.get(
        type(value), ("float", "value")
    )
    text = value.isoformat() if kind == "date" else value
    return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{text}"{more}/>'


def parquet(columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def test_xls_and_ods_read_as_their_table():
    assert_is_the_table(read((Path(__file__).parent / "two_rows.xls").read_bytes()))
    rows = [("", "".join(ods_cell(cell) for cell in row if cell is not None)) for row in ROWS]
    assert_is_the_table(read(ods(rows)))


@pytest.mark.parametrize(
    "times",
    [
        {"time": pyarrow.array([row[0] for row in ROWS[1:]], pyarrow.timestamp("ns"))},
        {
            "__index_level_0__": pyarrow.array(
                [1705316400, 1705318200], pyarrow.timestamp("s", "Asia/Tokyo")
            )
        },
        {"time": [1705316400 * 10**9, 1705318200 * 10**9]},
        {"date": [date(2024, 1, 15)] * 2, "clock": [time(12), time(12, 30)]},
    ],
)
def test_parquet_reads_as_its_table(times):
    assert_is_the_table(read(parquet({"observed": [1.234, 2], "gam": [3, None], **times})))


def test_damaged_parquet_is_refused_and_so_is_parquet_without_its_library(monkeypatch):
    data = parquet({"time": [A], "observed": [1]})
    assert "damaged" in refusal(data[:-9]).detail
    monkeypatch.setattr("loadmix.formats.containers.binary.find_spec", lambda name: None)
    assert "loadmix[parquet]" in refusal(data).detail


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_sheet(lambda xml: xml.replace(b'r="B3"', b'r="XFD1048576"')),
        lambda: ods(
            [
                (
                    ' table:number-rows-repeated="21000"',
                    ods_cell(1, ' table:number-columns-repeated="1000"'),
                )
            ]
        ),
        lambda: parquet({f"e{n}": pyarrow.nulls(10**6) for n in range(21)}),
    ],
)
def test_a_typed_file_that_would_swell_is_refused_and_the_process_lives(make):
    assert isinstance(refusal(make()), TooLarge)


def test_a_cell_that_holds_an_error_is_flagged():
    reading = read(workbook(Data=[*ROWS[:2], [ROWS[2][0], 2, "#DIV/0!"]]))
    assert "'C3'" in warned(reading)["formula_without_value"]


def series(name, points):
    values = [{"datetime": at, "value": value} for at, value in points]
    return {"type": name, "updated": A, "attributes": {"values": values}}


@pytest.mark.parametrize(
    "document",
    [
        {"ok": True, "result": {"fields": [{"id": "time"}], "records": RECORDS, "links": {}}},
        {"a": {"b": [{"c": RECORDS}]}, "warnings": [{"text": "none"}]},
        {"fields": [{"name": name} for name in ROWS[0]], "data": [[A, 1.234, 3], [B, 2, None]]},
        {
            "units": {"time": "iso"},
            "hourly": {"time": [A, B], "observed": [1.234, 2], "gam": [3, None]},
        },
        {"included": [series("observed", [(A, 1.234), (B, 2)]), series("gam", [(A, 3)])]},
        {"observed": [[1705316400000, 1.234], [1705318200000, 2]], "gam": [[1705316400000, 3]]},
        {"today": {"data": RECORDS[:1]}, "later": {"data": [{"time": B, "observed": 2}]}},
        [
            RECORDS[0] | {"time": "/Date(1705316400000)/"},
            RECORDS[1] | {"time": "/Date(1705318200000+0100)/"},
        ],
    ],
)
def test_the_table_is_found_wherever_json_holds_it(document):
    assert_is_the_table(read(json.dumps(document)))


def test_one_of_several_json_tables_is_chosen_by_name():
    text = json.dumps({"peaks": [{"day": "2024-01-15", "peak": 9}], "load": RECORDS})
    assert "'peaks', 'load'" in refusal(text).detail
    assert_is_the_table(read(text, sheet="load"))


def test_parquet_keeps_both_passes_of_the_repeated_hour():
    times = [1635638400 + 3600 * rank for rank in range(3)]
    column = pyarrow.array(times, pyarrow.timestamp("s", "Europe/Paris"))
    assert read(parquet({"time": column, "observed": [1, 2, 3]})).panel.times.tolist() == times
