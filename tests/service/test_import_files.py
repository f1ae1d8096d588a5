"""`loadmix import` with many files, runs, settings and fleets."""

from pathlib import Path

import pytest

from loadmix.cli.database import opened
from loadmix.service.reports.downloads import panel_csv
from loadmix.service.series.settings import series_names
from tests.support.desk import (
    DESK,
    NEXT_DAY,
    backtested,
    command,
    local,
    refused,
    rows_of,
    save,
    table,
    write_desk,
)
from tests.support.service import Series, ok

INTO = (*NEXT_DAY, "--series", "load", "--rule", "mlpol")


@pytest.fixture(autouse=True)
def _desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOADMIX_DATABASE_URL", f"sqlite:///{tmp_path}/desk.db")
    write_desk()


def stored(name="load"):
    """A series' settings, and its inputs as rows."""
    with opened() as caller, caller.reading(name) as series:
        return series.config, rows_of(panel_csv(series))


def test_the_series_holds_what_the_backtest_saw_and_a_second_import_changes_nothing():
    said = command("import", *DESK, *INTO).stdout
    assert "12 files, 12 runs" in said and "resolution PT1H" in said and "144 new" in said
    config, rows = stored()
    _, expected = backtested(*DESK, *NEXT_DAY)
    assert config.resolution == "PT1H"
    assert [(row["time"], row["observed"], row["acme"]) for row in rows[: len(expected)]] == [
        (row["time"], row["observed"], row["forecast"]) for row in expected
    ]
    assert "144 unchanged" in command("import", *DESK, *INTO).stdout
    assert stored() == (config, rows)


def test_a_dry_run_shows_the_same_and_stores_nothing():
    dry = command("import", *DESK, *INTO, "--dry-run").stdout
    assert not Path("desk.db").exists()
    assert dry.splitlines()[:5] == command("import", *DESK, *INTO).stdout.splitlines()[:5]
    before = stored()
    save("meter.csv", table("time,load", local(2), [900] * 24))
    assert "24 revised" in command("import", "observed=meter.csv", *INTO, "--dry-run").stdout
    assert stored() == before


def test_it_takes_every_setting_that_a_backtest_takes():
    for site in ("north", "east"):
        save(f"sites/{site}.csv", table("time,site,observed,gam", local(2), [f"{site},5,6"] * 48))
    settings = (
        *("--rule", "uniform", "--quantiles", "0.1,0.9", "--country", "fr", "--sum", "total"),
        *("--lower-bound", 0, "--builtin", "yesterday", "--observation-delay", "PT2H"),
    )
    command("import", "sites", *INTO, *settings)
    config, rows = stored()
    assert (config.rules, config.quantiles, config.country) == (
        ["mlpol", "uniform"],
        [0.1, 0.9],
        "FR",
    )
    assert (config.sites, config.sums) == (["east", "north", "total"], {"total": ["east", "north"]})
    assert (config.lower_bound, config.builtin_experts, len(rows)) == (0, ["yesterday"], 3 * 48)
    assert "96 unchanged" in command("import", "sites", *INTO, *settings).stdout
    assert refused("import", "sites", *INTO, "--country", "DE").code == "series_exists"


@pytest.mark.parametrize(
    ("minutes", "path", "resolution", "advice"),
    [
        (60, "f.csv", "PT1H", False),
        (15, "f.csv", "PT30M", True),
        (15, "observed=f.csv", "PT15M", False),
    ],
)
def test_a_new_series_takes_the_files_step_unless_half_hours_worked_before(
    minutes, path, resolution, advice
):
    save("f.csv", table("time,observed,gam", local(2), ["5,6"] * 96, minutes))
    assert ("--resolution PT15M" in command("import", path, *INTO).stderr) == advice
    assert stored()[0].resolution == resolution


def test_a_bare_meter_file_says_what_to_type():
    assert "observed=meter.csv" in command("import", "meter.csv", *INTO).stderr
    assert stored()[1][0]["Load"] == "1000.0"


def test_vendors_files_with_one_column_name_do_not_overwrite_each_other_in_silence():
    for name, value in (("a", 7), ("b", 8)):
        save(f"{name}.csv", table("Timestamp,Forecast [MW]", local(2), [value] * 24))
    assert "write a=a.csv" in command("import", "a.csv", *INTO).stderr
    assert "changed" not in command("import", "a.csv", *INTO).stderr
    assert "changed 24 values that 'Forecast'" in command("import", "b.csv", *INTO).stderr
    assert "write acme=acme" in command("import", "acme", *DESK[2:], *INTO).stderr


def test_days_ahead_and_the_gate_are_settings_too():
    command("import", *DESK, *INTO, "--days-ahead", 3, "--gate-closure", "PT60M")
    config = stored()[0]
    assert (config.days_ahead, config.gate_closure) == (3, "PT1H")
    assert (
        refused("import", *DESK, *NEXT_DAY, "--series", "b", "--days-ahead", 99).field
        == "days_ahead"
    )


def test_a_fleet_comes_from_one_long_file_whole_or_not_at_all():
    lines = [
        table("", local(2), [f"{name},{expert},{value}"] * 48)
        for name, expert, value in (
            *(("a", "observed", 1), ("a", "gam", 2), ("b", "observed", 3), ("b", "trees", 4)),
        )
    ]
    save("fleet.csv", "time,feeder,expert,value\n" + "".join(lines))
    save("weather.csv", "issued,day,high\n2024-01-01 07:00,2024-01-02,9\n")
    fleet = ("import", "fleet.csv", "covariates=weather.csv", *NEXT_DAY, "--rule", "mlpol")
    assert "--series-column NAME" in refused(*fleet).detail
    command("import", "observed=meter.csv", *NEXT_DAY, "--series", "b", "--unit", "kW")
    assert refused(*fleet, "--series-column", "feeder").code == "series_exists"
    with opened() as caller, caller.read() as transaction:
        assert series_names(transaction) == ["b"]
    Path("desk.db").unlink()
    command(*fleet, "--series-column", "feeder")
    firsts = [[*stored(name)[1][0].items()][1:] for name in "ab"]
    assert firsts == [
        [("observed", "1.0"), ("gam", "2.0"), ("covariate:high", "9.0")],
        [("observed", "3.0"), ("trees", "4.0"), ("covariate:high", "9.0")],
    ]


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_the_history_route_takes_a_file_of_runs(client):
    timing = {"resolution": "PT1H", "issue_time": "10:00", "lead_time": "PT14H"}
    Series(client).configure(rule="uniform", **timing)
    text = command("convert", *DESK, "--timezone", "Europe/Paris").stdout
    receipt = ok(client.post("/v1/series/load/history", files={"file": text}))
    assert (receipt["experts"], receipt["observations"]["new"]) == (["acme"], 144)
    assert ok(client.get("/v1/series/load/scores"))["experts"]["acme"]["bias"] == pytest.approx(
        3.56
    )
