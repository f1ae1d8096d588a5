"""When a file says that its rows were forecast."""

import json
from datetime import UTC, date, datetime

import pytest

from loadmix.domain.calendar import Calendar
from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.formats.sources.content import read_content
from loadmix.formats.sources.role import FileRole
from tests.support.files import experts, read, refusal, workbook

PARIS = Calendar("Europe/Paris", 3600)
SLOTS = [f"2024-01-20 0{hour}:00" for hour in range(4)]


def content(text, name="", role="acme", calendar=PARIS, **options):
    role, options = FileRole.parse(role), ReadOptions(**options)
    return read_content(text.encode(), options, role, calendar, unit="MW", file_name=name)


def two_runs(header, first, second, slots=SLOTS):
    rows = [f"{lead},{at},{value}" for lead, value in ((second, 2), (first, 1)) for at in slots]
    return "\n".join([header, *rows])


def issued(read):
    return [f"{datetime.fromtimestamp(run.issued, UTC):%m-%d %H:%M}" for run in read.runs]


def codes(read):
    return [note.code for note in read.notes]


@pytest.mark.parametrize(
    "names",
    [
        *("issued,time", "Publish Time,Interval Start", "publishTime,startTime", "as_of,ds"),
        *("RUN_DATETIME,time", "CreationDate,BeginDate", "postedDatetime,time", "cutoff,ds"),
        *("init_time,valid_time", "forecast_time,valid_time", "forecast_reference_time,time"),
        "FORECAST_TIMESTAMP,TARGETDATE",
        *("belief_time,event_start", "Date d'émission,Horodate", "Erstellt am,Zeit"),
        *("available_at,timestamp", "LASTCHANGED,time", "vintage,time", "evaluated_at,time"),
    ],
)
def test_the_names_that_operators_use(names):
    read = content(two_runs(f"{names},MW", "2024-01-18 07:00", "2024-01-19 07:00"))
    assert issued(read) == ["01-18 06:00", "01-19 06:00"] and not read.notes
    assert [run.values.tolist() for run in read.runs] == [[1] * 4, [2] * 4]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("issued", "2024-01-18T06:00Z", "2024-01-19T01:00:00-05:00"),
        ("issued (UTC)", "2024-01-18 06:00", "2024-01-19 06:00"),
        ("run", "2024011807", "202401190700"),
        ("issued", "1705557600", "1705644000000"),
        ("issued", "18/01/2024 07:00", "19/01/2024 7:00 AM"),
        ("Issue Date,Issue Time", "2024-01-18,07:00", "2024-01-19,07:00"),
        ("run_date,run_hour", "2024-01-18,7", "2024-01-19,7"),
        ("run_id,issued,lead_hours", "a,2024-01-18 07:00,41", "b,2024-01-19 07:00,17"),
        ("init,sent", "2024-01-18 00:00,2024-01-18 07:00", "2024-01-19 00:00,2024-01-19 07:00"),
    ],
)
def test_the_forms_that_operators_use(header, first, second):
    read = content(two_runs(f"{header},time,MW", first, second))
    assert issued(read) == ["01-18 06:00", "01-19 06:00"] and not read.notes


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Issued: 2024-01-19 07:00", ["01-19 06:00"]),
        ("# Forecast created at,19/01/2024 07:00", ["01-19 06:00"]),
        ("Run of 2024-01-25T06:00Z", ["01-25 06:00"]),
        ("Report generated 2024-06-01 07:00", []),
    ],
)
def test_a_title_gives_the_issue_time_unless_it_only_dates_an_export(title, expected):
    text = f"{title}\n\ntime,MW\n" + "".join(f"{at},1\n" for at in SLOTS)
    assert issued(content(text)) == expected


def test_json_gives_the_issue_time_beside_each_list():
    points = [{"time": at, "mw": 1} for at in SLOTS]
    runs = [{"issuedAt": f"2024-01-{day}T06:00Z", "points": points} for day in (18, 19)]
    assert issued(content(json.dumps(runs))) == ["01-18 06:00", "01-19 06:00"]
    assert issued(content(json.dumps(runs[0]))) == ["01-18 06:00"]


def test_a_workbooks_date_is_no_midnight():
    rows = [["issued", "time", "MW"], *([date(2024, 1, 19), at, 1] for at in SLOTS)]
    read = read_content(workbook(runs=rows), ReadOptions(), FileRole.parse("acme"), PARIS)
    assert issued(read) == ["01-19 22:59"]


def test_a_remark_or_a_version_does_not_split_runs_into_experts():
    rows = [
        f"2024-01-{day} 07:00,{at},v{day},{'ok' if rank else 'estimated'},1"
        for day in (18, 19)
        for rank, at in enumerate(SLOTS)
    ]
    read = content("\n".join(["issued,time,version,remark,gam", *rows]), role="gam")
    assert [(run.column.name, len(run.starts)) for run in read.runs] == [("gam", 4)] * 2


def test_the_time_of_an_export_is_heeded_and_warned_of():
    text = "time,exported,MW\n" + "".join(f"{at},2024-06-01 08:00,1\n" for at in SLOTS)
    assert codes(content(text)) == ["issued_after_slots"]
    assert content(text, issued_column="none").undated.experts == ("acme",)


def test_issue_times_are_never_taken_for_the_slots():
    with pytest.raises(InvalidInput, match="looks like an issue time"):
        content("issued,MW\n" + "".join(f"{at},1\n" for at in SLOTS))


def test_an_expert_with_such_a_name_is_no_issue_time():
    text = "time,observed,published,day ahead\n" + "".join(f"{at},1,45123.5,2\n" for at in SLOTS)
    assert list(experts(read(text))) == ["published", "day ahead"]


def test_a_date_alone_counts_from_its_end_unless_an_offset_gives_the_hour():
    text = two_runs("issued,time,MW", "2024-01-18", "2024-01-19")
    assert issued(content(text)) == ["01-18 22:59", "01-19 22:59"]
    assert codes(content(text)) == ["issue_hour_assumed"]
    assert issued(content(text, issued_offset="PT7H")) == ["01-18 06:00", "01-19 06:00"]


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Paris", "07"), ("America/New_York", "12")])
def test_a_time_that_may_be_in_two_zones_is_taken_at_the_later(zone, hour):
    text = two_runs("issued,time (UTC),MW", "2024-01-18 07:00", "2024-01-19 07:00")
    read = content(text, calendar=Calendar(zone, 3600))
    assert (issued(read)[0], codes(read)) == (f"01-18 {hour}:00", ["issue_zone_assumed"])
    told = content(text, calendar=Calendar(zone, 3600), issued_timezone="UTC+2")
    assert (issued(told)[0], codes(told)) == ("01-18 05:00", [])


def test_each_run_passes_the_repeated_hour_by_itself_and_an_issue_in_it_is_the_later():
    slots = [f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3, 4)]
    rows = [
        f"{at},{slot},{first + rank}"
        for at, first in (("2024-10-26 07:00", 10), ("2024-10-27 02:30", 20))
        for rank, slot in enumerate(slots)
    ]
    read = content("\n".join(["issued,time,MW", *rows]))
    assert issued(read) == ["10-26 05:00", "10-27 01:30"]
    assert [run.values.tolist() for run in read.runs] == [[*range(10, 15)], [*range(20, 25)]]


@pytest.mark.parametrize(
    ("name", "pattern", "offset", "expected"),
    [
        ("acme_20240119_0700.csv", "acme_%Y%m%d_%H%M.csv", None, "01-19 06:00"),
        ("in/2023/acme_20240119_0700.csv.gz", "%Y%m%d_%H%M", None, "01-19 06:00"),
        ("gfs_2024011906z.csv", "%Y%m%d%H", "PT5H", "01-19 11:00"),
        ("2024/01/19/run-07.csv", "%Y/%m/%d/run-%H", None, "01-19 06:00"),
        ("20240120isolf.csv", "%Y%m%disolf.csv", "-PT17H", "01-19 06:00"),
        ("19Jan24 0700+0200.csv", "%d%b%y %H%M%z", None, "01-19 05:00"),
    ],
)
def test_the_time_in_a_name(name, pattern, offset, expected):
    text = "time,MW\n" + "".join(f"{at},1\n" for at in SLOTS)
    read = content(text, name, issued_from_name=(pattern,), issued_offset=offset)
    assert issued(read) == [expected] and not read.notes


@pytest.mark.parametrize(
    ("name", "options", "code"),
    [
        ("20240119_20240126.csv", {"issued_from_name": ["%Y%m%d"]}, "ambiguous_issue_time"),
        ("acme.csv", {"issued_from_name": ["%Y%m%d"]}, "no_issue_time"),
        ("20241319.csv", {"issued_from_name": ["%Y%m%d"]}, "no_issue_time"),
        ("0119.csv", {"issued_from_name": ["%m%d"]}, "invalid_option"),
        ("a.csv", {"issued_offset": "PT1H"}, "no_issue_time"),
        ("a.csv", {"issued_column": "time"}, "invalid_option"),
        (
            "20240119.csv",
            {"issued_from_name": ["%Y%m%d"], "issued_offset": "7"},
            "invalid_duration",
        ),
    ],
)
def test_timing_that_cannot_be_read_is_refused(name, options, code):
    with pytest.raises(InvalidInput) as caught:
        content("time,MW\n" + "".join(f"{at},1\n" for at in SLOTS), name, **options)
    assert caught.value.code == code


@pytest.mark.parametrize(("cell", "code"), [("", "missing_issue_time"), ("soon", "invalid_time")])
def test_a_row_with_no_issue_time_among_runs_is_refused(cell, code):
    text = two_runs("issued,time,MW", "2024-01-18 07:00", "2024-01-19 07:00")
    with pytest.raises(InvalidInput, match="Row 10") as caught:
        content(f"{text}\n{cell},2024-01-20 04:00,5")
    assert caught.value.code == code


def test_runs_are_never_told_to_keep_the_last_row():
    named = refusal(two_runs("issued,time,MW", "2024-01-18 07:00", "2024-01-19 07:00"))
    unknown = refusal(two_runs("batch,time,MW", "2024-01-18 07:00", "2024-01-19 07:00"))
    assert named.code == "several_runs" and "--issued-column batch" in unknown.detail
    assert "duplicates" not in named.detail + unknown.detail


def test_the_last_of_duplicates_is_the_last_issued_and_a_meter_takes_its_revisions():
    text = two_runs("issued,time,MW", "2024-01-18 07:00", "2024-01-19 07:00")
    assert experts(read(text, duplicates="last")) == {"MW": [2] * 4}
    assert content(text, role="observed").undated.observed.tolist() == [2] * 4


def test_daily_weather_covers_its_whole_day_though_the_clocks_change():
    read = content("issued,day,high\n2024-03-29 07:00,2024-03-31,14", role="covariate:temp")
    (run,) = read.runs
    assert (run.column.name, run.values.tolist(), read.notes) == ("temp", [14] * 23, ())
    assert PARIS.stamp(run.starts[0]) == "2024-03-31T00:00:00+01:00"


def test_a_run_keeps_its_quantiles_and_is_converted():
    text = two_runs(
        "issued,time,P10 [kW],P50 [kW],P90 [kW]", "2024-01-18 07:00", "2024-01-19 07:00"
    )
    run = content(text.replace(",1", ",1000,2000,4000").replace(":00,2\n", ":00,,,\n")).runs[0]
    assert (run.column.name, run.values[0], run.quantiles[0.9][0]) == ("acme", 2, 4)
