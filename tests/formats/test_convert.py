"""`loadmix convert`, and the real files."""

import csv
import re
from datetime import datetime

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from loadmix.cli.convert import convert
from tests.support.files import read, timed
from tests.support.panels import SHARED, needs_shared, shared_panel

COLUMNS = {
    "neso": "ND",
    "elia": "Total Load",
    "entsoe-cet": "Actual Total Load [MW] - BZN|ES",
    "odre": "Consommation (MW)",
    "eco2mix": "Consommation",
    "smard": "Gesamt (Netzlast) [MWh] Berechnete Auflösungen",
    "entsoe-a01": "observed",
    "entsoe-a03": "day-ahead",
}


def run(*arguments):
    app = typer.Typer()
    app.command()(convert)
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text(timed("Last (kW);a (kW);Temp;=b", ["1,5;2;3;4", "2,5;4;5;"], separator=";"))
    return path


def test_a_file_is_written_with_its_own_names_and_says_how_it_was_read(source, tmp_path):
    result = run(source, "--timezone", "Europe/Paris", "--output", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,Last (kW),a (kW),Temp,'=b",
        "2024-01-15T01:00:00+01:00,1.5,2.0,3.0,4.0",
        "2024-01-15T01:30:00+01:00,2.5,4.0,5.0,",
    ]
    assert "Decimal mark: comma" in result.stdout and "Wrote 2 rows" in result.stdout


def test_options_make_a_panel_that_reads_back_with_none(source):
    options = "--observed last --experts a --covariate Temp --unit MW --resolution PT1H"
    result = run(source, "--timezone", "UTC", *options.split())
    assert result.stdout.splitlines() == [
        "time,observed,a (MW),covariate:Temp",
        "2024-01-15T00:00:00+00:00,0.002,0.003,4.0",
    ]
    assert "converted from kW to MW" in result.stderr


def test_sites_keep_their_column(source):
    source.write_text("time,site,observed\n2024-01-15,b,1\n2024-01-15,a,2\n")
    assert run(source, "--timezone", "UTC").stdout.splitlines() == [
        "time,site,observed",
        "2024-01-15T00:00:00+00:00,a,2.0",
        "2024-01-15T00:00:00+00:00,b,1.0",
    ]


def test_bad_paths_and_options_are_refused_and_the_source_is_kept(source, tmp_path):
    before = source.read_bytes()
    for field, arguments in [
        ("file", [tmp_path / "absent.csv"]),
        ("output", [source, "--output", source]),
        ("output", [source, "--output", tmp_path / "absent" / "out.csv"]),
        ("header_row", [source, "--header-row", 0]),
    ]:
        assert run(*arguments, "--timezone", "UTC").exception.field == field
    assert source.read_bytes() == before


@needs_shared
def test_every_real_export_reads_as_expected_with_no_option(tmp_path):
    with (SHARED / "formats/expected.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert cases
    for case in cases:
        result = run(SHARED / "formats" / case["file"], "--timezone", case["timezone"])
        rows = csv.DictReader(result.stdout.splitlines())
        row = {datetime.fromisoformat(row["time"]): row for row in rows}
        column = next(name for start, name in COLUMNS.items() if case["file"].startswith(start))
        assert float(row[datetime.fromisoformat(case["time"])][column]) == float(case["value"]), (
            case
        )
        assert ("is dropped" in result.stderr or "are dropped" in result.stderr) == (
            case["file"] in ("odre.csv", "entsoe-cet-spring.csv")
        )


@needs_shared
@pytest.mark.parametrize(
    ("name", "zone", "minutes"), [("france", "Europe/Paris", 30), ("regional", "UTC", None)]
)
def test_a_real_panel_reads_exactly_and_without_a_warning(name, zone, minutes):
    reading = read((SHARED / f"data/{name}.csv").read_bytes(), zone, minutes, need="both")
    expected = shared_panel(f"data/{name}.csv")
    assert (reading.panel.experts, reading.notes) == (expected.experts, ())
    assert reading.resolution == (minutes or 1440) * 60
    for part in ("times", "observed", "forecasts"):
        np.testing.assert_array_equal(getattr(reading.panel, part), getattr(expected, part))


@needs_shared
@pytest.mark.parametrize("shapes", ["awkward", "more"])
def test_every_awkward_shape_reads_as_expected(shapes):
    folder = SHARED / "formats" / shapes
    cases = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert cases
    for case in cases:
        options = re.split(r" ?(--[a-z-]+) ", case["options"])[1:]
        result = run(folder / case["file"], "--timezone", case["timezone"], *options)
        assert result.exception is None, case
        rows = csv.DictReader(result.stdout.splitlines())
        row = {datetime.fromisoformat(row["time"]): row for row in rows}
        value = row[datetime.fromisoformat(case["time"])][case["column"]]
        assert float(value) == float(case["value"]), case


@needs_shared
def test_period_numbers_and_bounds_in_the_awkward_panels_are_not_experts():
    for name, found in {
        "awkward/period_number_as_expert.json": ("nationalDemand",),
        "awkward/period_col_panel.csv": ("gam",),
        "awkward/interval_bounds.csv": ("ModelA", "ModelB"),
        "more/min_max_capacity_as_experts.csv": ("Most Likely",),
    }.items():
        data = (SHARED / "formats" / name).read_bytes()
        assert read(data, "Europe/London", need="forecasts").panel.experts == found
