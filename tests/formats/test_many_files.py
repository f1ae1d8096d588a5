"""ROLE=PATH: files, folders and zips, as `loadmix convert` joins them."""

import gzip
import shlex
import shutil
import zipfile
from datetime import UTC
from pathlib import Path

import pytest

from loadmix.formats.sources import join, members
from tests.support.desk import DESK, command, converted, local, refused, save, table, write_desk
from tests.support.panels import SHARED, needs_shared

ZONE = ("--timezone", "Europe/Paris")


@pytest.fixture(autouse=True)
def _desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_desk(days=2)


def suggested(error):
    """The arguments of the command that ends a refusal."""
    program, *arguments = shlex.split(error.detail.splitlines()[-1])
    assert program == "loadmix"
    return arguments


def test_steps_zones_and_units_may_differ_and_daily_weather_is_spread():
    save("a.csv", table("Time (UTC),Forecast [kW]", local(2).astimezone(UTC), [1e6, 3e6] * 48, 15))
    save("b.csv", table("Time,Value", local(1, 23), [5, 6] * 12, shape="%d.%m.%Y %H:%M"))
    save("weather.csv", "day,high,low\n2024-01-02,9,1\n2024-01-03,8,2\n")
    sources = ("observed=meter.csv", "a=a.csv", "b=b.csv", "covariates=weather.csv")
    rows = converted(*sources, "--file-timezone", "b=UTC", "--file-unit", "b=GW")
    assert rows[0] == {
        "time": "2024-01-02T00:00:00+01:00",
        "observed": "1000.0",
        "a": "2000.0",
        "b": "5000.0",
        "covariate:high": "9.0",
        "covariate:low": "1.0",
    }
    assert [row["covariate:high"] for row in rows] == ["9.0"] * 24 + ["8.0"] * 24


def test_a_folder_a_zip_and_a_pattern_give_the_same_runs_which_read_back():
    expected = converted(*DESK)
    assert len({row["issued"] for row in expected}) == 1 + 4
    shutil.make_archive("packed/acme", "zip", ".", "acme")
    for path in ("packed/acme.zip", "packed", "acme/*.csv"):
        assert converted(DESK[0], f"acme={path}", *DESK[2:]) == expected
    command("convert", *DESK, *ZONE, "--output", "all.csv")
    assert converted("all.csv") == expected


def test_the_account_says_what_was_taken_and_left_out_and_a_dry_run_writes_nothing():
    save("acme/README.txt", "Ask us.")
    save("acme/acme_20240103_0600.csv", "")
    save("acme/acme_20240103_1800.csv", "Timestamp,Forecast [MW]\n")
    save("acme/.DS_Store", "x")
    result = command("convert", *DESK, *ZONE, "--output", "all.csv", "--dry-run")
    assert "meter.csv: the observations, for 2024-01-02 to 2024-01-03" in result.stdout
    assert "acme: the expert 'acme', 4 files, 4 runs" in result.stdout
    assert all(name in result.stderr for name in ("README", "0103_0600", "0103_1800"))
    assert not Path("all.csv").exists()


def test_a_file_that_cannot_be_read_is_named():
    save("acme/acme_20240101_1200.csv", table("time,MW", local(2), [1, 2, 3, "x", 5]))
    detail = refused("convert", *DESK, *ZONE).detail
    assert detail.startswith("acme/acme_20240101_1200.csv: Row 5")


def test_unclear_roles_are_refused_with_a_command_that_works():
    save("zenith.csv", table("Timestamp,Forecast [MW]", local(2), [7] * 24))
    save("weather.csv", "day,temp_max\n2024-01-02,9\n")
    error = refused("convert", "meter.csv", "zenith.csv", "weather.csv", *ZONE, "--unit", "kW")
    arguments = suggested(error)
    assert arguments[1:4] == ["observed=meter.csv", "zenith=zenith.csv", "covariates=weather.csv"]
    assert "zenith (kW),covariate:temp_max" in command(*arguments).stdout


def test_two_files_that_claim_one_name_must_agree():
    for name, value in (("a", 7), ("b", 8), ("copy", 7)):
        save(f"{name}.csv", table("Timestamp,Forecast [MW]", local(2), [value] * 24))
    assert converted("a.csv", "copy.csv")[0]["Forecast"] == "7.0"
    error = refused(
        "convert", "observed=meter.csv", "a.csv", "b.csv", *ZONE, "--duplicates", "last"
    )
    assert "7 and 8" in error.detail
    assert "time,observed,a,b" in command(*suggested(error)).stdout


def test_runs_with_no_issue_time_are_refused_with_the_pattern_of_their_names():
    error = refused("convert", *DESK[:2], *ZONE, "--duplicates", "last")
    assert error.code == "timing_unclear"
    assert command(*suggested(error)).stdout == command("convert", *DESK, *ZONE).stdout


def test_two_runs_with_one_issue_time_must_agree():
    shutil.copy("acme/acme_20240101_0600.csv", "acme/acme_20240101_0600 (1).csv")
    assert len(converted(*DESK)) == 48 + 4 * 72
    shutil.copy("acme/acme_20240101_1800.csv", "acme/acme_20240101_0600 (2).csv")
    assert "same issue time" in refused("convert", *DESK, *ZONE).detail


def test_a_later_meter_file_revises_an_earlier_one_only_when_asked():
    save("settled.csv", table("Timestamp,Load [MW]", local(3), [990] * 48))
    error = refused("convert", "observed=meter.csv", "observed=settled.csv", *ZONE)
    rows = command(*suggested(error)).stdout.split()[1:]
    assert [row.split(",")[1] for row in rows] == ["1000.0"] * 24 + ["990.0"] * 48


def test_an_option_for_all_holds_where_it_fits_and_its_offset_stays_with_it():
    save("weather.csv", "issued,day,high\n2024-01-01 07:00,2024-01-02,9\n")
    rows = converted(*DESK, "covariates=weather.csv", "--issued-offset", "-PT5H")
    assert {row["issued"][11:16] for row in rows if row["acme"]} == {"01:00", "13:00"}
    assert {row["issued"][11:16] for row in rows if row["covariate:high"]} == {"07:00"}
    typo = refused("convert", *DESK[:2], *ZONE, "--issued-from-name", "%Y-%m-%d")
    assert typo.code == "no_issue_time"


def test_a_stray_name_among_dated_ones_is_refused_and_a_folder_above_dates_nothing():
    save("20230101_0000/weather.csv", "issued,day,high\n2024-01-01 07:00,2024-01-02,9\n")
    rows = converted(*DESK, "covariates=20230101_0000/weather.csv")
    assert {row["issued"][:13] for row in rows if row["covariate:high"]} == {"2024-01-01T07"}
    for day, name in ((2, "0"), (3, "20240102_0600")):
        save(f"zenith/{name}.csv", table("time,MW", local(day), [7] * 24))
    assert "zenith/0.csv" in refused("convert", *DESK, "zenith=zenith", *ZONE).detail


def test_a_file_of_several_columns_needs_to_be_told_which_is_the_expert():
    save("zones.csv", table("time,north,south", local(2), ["1,2"] * 24))
    assert converted("South=zones.csv")[0]["South"] == "2.0"
    assert "--experts acme=COLUMN" in refused("convert", "acme=zones.csv", *ZONE).detail
    assert converted("acme=zones.csv", "--experts", "acme=north")[0]["acme"] == "1.0"


def test_sites_are_joined_and_weather_without_any_holds_for_all():
    for site, value in (("north", 1), ("east", 2)):
        save(f"sites/{site}.csv", table("time,site,load", local(2), [f"{site},{value}"] * 24))
    save("weather.csv", "day,high\n2024-01-02,9\n")
    rows = converted("observed=sites", "covariate:t=weather.csv")[:2]
    assert [[*row.values()][1:] for row in rows] == [
        ["east", "2.0", "9.0"],
        ["north", "1.0", "9.0"],
    ]
    assert refused("convert", "observed=sites", *DESK[1:], *ZONE).code == "missing_site"


def test_plausible_slips_are_refused_or_warned_of():
    assert "'acne'" in refused("convert", *DESK, *ZONE, "--file-unit", "acne=kW").detail
    assert "equals the observations" in command("convert", DESK[0], "a=meter.csv", *ZONE).stderr
    error = refused("convert", *DESK[:3], "%Y%m%d", *ZONE)
    assert command(*suggested(error)).stdout == command("convert", *DESK, *ZONE).stdout
    shutil.copy("acme/acme_20240102_1800.csv", "acme/acme_20230102_1800.csv")
    assert "months before" in command("convert", *DESK, *ZONE).stderr


def test_a_path_with_an_equals_sign_is_a_path_and_no_input_is_overwritten():
    shutil.copy("meter.csv", "year=2024.csv")
    assert list(converted("year=2024.csv")[0]) == ["time", "Load [MW]"]
    inside = "acme/acme_20240101_0600.csv"
    assert "overwrite" in refused("convert", *DESK, *ZONE, "--output", inside).detail


@pytest.mark.parametrize(
    ("module", "limit", "most", "words"),
    [
        (members, "MOST_FILES", 4, "4 files"),
        (members, "MOST_BYTES", 9000, "once unpacked"),
        (join, "MOST_VALUES", 100, "100 values"),
    ],
)
def test_the_limits(monkeypatch, module, limit, most, words):
    monkeypatch.setattr(module, limit, most)
    assert words in refused("convert", *DESK, *ZONE).detail


def test_what_unpacks_past_a_limit_is_refused_before_any_file_is_read(monkeypatch):
    monkeypatch.setattr(members.FileShelf, "read", None)
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for rank in range(3):
            archive.writestr(f"{rank}.csv", bytes(6 * 2**20))
    assert refused("convert", "acme=bomb.zip", *ZONE).code == "file_too_large"
    monkeypatch.setattr(members, "MOST_BYTES", 100_000)
    Path("acme/big.csv.gz").write_bytes(gzip.compress(bytes(200_000)))
    assert refused("convert", *DESK, *ZONE).code == "file_too_large"


@needs_shared
def test_nyisos_own_zip_reads_as_31_runs():
    source = f"nyiso={SHARED / 'real/runs/20170301isolf_csv.zip'}"
    named = ("--issued-from-name", "%Y%m%disolf.csv", "--issued-offset", "-PT17H")
    lines = command("convert", source, *named, "--timezone", "America/New_York").stdout.split()
    assert lines[:2] == [
        "issued,time,nyiso",
        "2017-02-28T07:00:00-05:00,2017-03-01T00:00:00-05:00,13626.0",
    ]
    issued = {line[:25] for line in lines[1:]}
    assert len(issued) == 31 and {each[11:16] for each in issued} == {"07:00"}
