"""Backtests from runs, and of the days ahead."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import loadmix
from loadmix.domain.calendar import Calendar
from loadmix.domain.runs import covariate_run, expert_run
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_days_ahead
from loadmix.evaluation.days_ahead import panels_by_day
from tests.support.desk import (
    DESK,
    NEXT_DAY,
    backtested,
    command,
    local,
    refused,
    save,
    table,
    write_desk,
)
from tests.support.panels import SHARED, make_panel, needs_shared


@pytest.fixture(autouse=True)
def _desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_desk()


def noon(rows, date, day="1"):
    """The forecast for noon of a date in January."""
    start = f"2024-01-{date:02}T12"
    (row,) = (row for row in rows if row["time"].startswith(start) and row.get("day", "1") == day)
    return float(row["forecast"])


def test_each_day_takes_the_latest_run_issued_by_its_cutoff_and_is_scored_apart():
    body, rows = backtested(*DESK, *NEXT_DAY, "--days-ahead", 3)
    assert [noon(rows, 6, day) for day in "123"] == [1005.06, 1004.06, 1003.06]
    assert list(rows[0]) == ["time", "rule", "observed", "forecast", *list(rows[0])[4:-1], "day"]
    assert [each["day"] for each in body["days"]] == [1, 2, 3]
    biases = [each["experts"]["acme"]["bias"] for each in body["days"]]
    assert biases == pytest.approx([3.56, 3.06, 2.56])
    assert body["rules"] == body["days"][0]["rules"] and body["resolution"] == "PT1H"
    assert "day" not in backtested(*DESK, *NEXT_DAY)[1][0]
    assert "Day 3, acme" in command("backtest", *DESK, *NEXT_DAY, "--days-ahead", 3).stdout


def test_a_run_issued_at_the_cutoff_counts_and_one_a_minute_later_does_not():
    for minute, value in ((0, 1), (1, 2)):
        save(f"acme/20240104_100{minute}.csv", table("time,MW", local(5), [value] * 24))
    assert noon(backtested(*DESK, *NEXT_DAY)[1], 5) == 1


def test_yesterdays_run_covers_for_one_that_is_missing_or_short():
    assert "older_run_used" not in backtested(*DESK, *NEXT_DAY)[0]["warnings"]
    for path in ("acme_20240102_1800", "acme_20240103_0600", "acme_20240104_1800"):
        Path(f"acme/{path}.csv").unlink()
    save("acme/acme_20240105_0600.csv", table("time,MW", local(6), [1] * 6))
    body, rows = backtested(*DESK, *NEXT_DAY)
    assert (noon(rows, 4), noon(rows, 6)) == (1002.06, 1004.06)
    assert "In 2 rounds, the first on 2024-01-03" in body["warnings"]["older_run_used"]


def test_forecasts_with_no_issue_time_serve_day_one_alone():
    save("gam.csv", table("time,gam", local(2), [2000] * 144))
    body, rows = backtested(*DESK, "gam.csv", *NEXT_DAY, "--days-ahead", 4)
    assert (noon(rows, 6), noon(rows, 6, "2")) == (pytest.approx(1502.53), 1004.06)
    assert "'gam'" in body["warnings"]["day_one_only"]
    assert "'acme' was issued in time to give a value for day 4" in body["warnings"]["runs_unused"]


def test_a_bare_table_keeps_its_result_and_is_warned_of_what_came_too_late():
    header = "issued,time,observed,gam"
    days = [
        table("", local(day), [f"1000,{day}"] * 24, lead=f"{local(day - 1, hour).isoformat()},")
        for day, hour in ((2, 9), (3, 11))
    ]
    save("late.csv", f"{header}\n{''.join(days)}")
    body, rows = backtested("late.csv", *NEXT_DAY)
    assert noon(rows, 3) == 3
    assert "24 slots" in body["warnings"]["issued_after_cutoff"]
    strict, _ = backtested("late.csv", *NEXT_DAY, "--issued-column", "issued")
    assert strict["experts"]["gam"]["slots"] == 24

    earlier = table("", local(3), ["1000,7"] * 24, lead=f"{local(2, 9).isoformat()},")
    save("runs.csv", Path("late.csv").read_text() + earlier)
    assert noon(backtested("runs.csv", *NEXT_DAY)[1], 3) == 7
    body, rows = backtested("runs.csv", *NEXT_DAY, "--duplicates", "last")
    assert noon(rows, 3) == 3 and "issued_after_cutoff" in body["warnings"]


def test_a_dry_run_gives_the_account_alone_and_reading_shows_a_bar():
    options = ("--dry-run", "--json", "--output", "out.csv")
    result = command(
        "backtest", *DESK, *NEXT_DAY, *options, env={"FORCE_COLOR": "1", "TERM": "xterm"}
    )
    body = json.loads(result.stdout)
    assert "rules" not in body and any("12 files, 12 runs" in line for line in body["read_as"])
    assert "Reading files" in result.stderr and not Path("out.csv").exists()


def test_mistakes_are_refused_with_what_to_type():
    error = refused("backtest", "meter=meter.csv", *DESK[1:], *NEXT_DAY)
    assert "loadmix backtest observed=meter.csv acme=acme --" in error.detail
    for options in (
        ("--days-ahead", 15),
        ("--days-ahead", 0),
        ("--days-ahead", 2, "--update", "slot"),
    ):
        assert refused("backtest", *DESK, *NEXT_DAY, *options).field == "days_ahead"


@pytest.mark.parametrize("seed", range(4))
def test_changing_runs_issued_after_a_cutoff_changes_nothing_up_to_that_round(seed):
    random = np.random.default_rng(seed)
    calendar = Calendar("Europe/Paris", 3600, 9 * 3600, int(random.choice([0, 15])) * 3600, 3600)
    whole = make_panel(days=14, calendar=calendar)
    meter = replace(whole, experts=(), forecasts=whole.forecasts[:, :0])
    cutoff = calendar.round(calendar.date_of(int(whole.times[random.integers(150, 250)]))).issue_at

    def run_at(issued, names):
        first = min(int(whole.times.searchsorted(issued)), len(whole.times) - 1)
        slots, name = slice(first, first + int(random.integers(5, 110))), str(random.choice(names))
        values = whole.observed[slots] + random.normal(300, 500, len(whole.times[slots]))
        make = covariate_run if name.startswith("temp") else expert_run
        return make(name, int(issued), whole.times[slots], values)

    def issued_by_the_cutoff(runs):
        panels, _ = panels_by_day(meter, runs, calendar, 3)
        for record in run_days_ahead(panels, Setup(calendar), ["auto", "mlpol"]):
            at = record.calendar.round(calendar.moment(cutoff).date())
            for part, rest in zip(
                record.between(None, at.end).rules.values(),
                record.between(at.end).rules.values(),
                strict=True,
            ):
                yield np.column_stack([part.values, part.quantile_table()]), rest.values

    known = [run_at(at, ["a", "b", "temp"]) for at in random.integers(whole.times[0], cutoff, 60)]
    one, other = (
        [
            run_at(at, names)
            for at in (cutoff + 1, *random.integers(cutoff + 1, whole.times[-1], 30))
        ]
        for names in (["a", "b", "temp"], ["a", "a newcomer", "temp", "temp2"])
    )
    pairs = zip(issued_by_the_cutoff(known + one), issued_by_the_cutoff(other + known), strict=True)
    for (before, later), (same, changed) in pairs:
        np.testing.assert_allclose(before, same, rtol=1e-9)
        assert np.isfinite(before[-24:, 0]).any()
        assert not len(later) or not np.array_equal(later, changed, equal_nan=True)


def test_the_python_api_takes_frames_and_mappings_as_the_command_takes_files():
    command("convert", *DESK[1:], "--timezone", "Europe/Paris", "--output", "runs.csv")
    runs = pd.read_csv("runs.csv", parse_dates=["issued", "time"])
    observed = pd.Series(1000.0, pd.date_range(local(2), periods=144, freq="h"))
    settings = {"issue_time": "10:00", "lead_time": "PT14H", "days_ahead": 2, "rules": "uniform"}
    expected = [
        float(row["forecast"] or "nan")
        for row in backtested(*DESK, *NEXT_DAY, "--days-ahead", 2)[1]
    ]
    lists = {name: runs[name].tolist() for name in runs}
    for given in (runs, {"acme": runs.set_index(["issued", "time"])}, lists, {"acme": "runs.csv"}):
        result = loadmix.backtest(observed, runs=given, **settings)
        np.testing.assert_array_equal(result.to_frame()["forecast"], expected)
    assert result.to_frame()["day"].tolist() == [1] * 168 + [2] * 192
    assert result.days[1].scores.experts["acme"].bias == pytest.approx(3.06)
    with pytest.raises(ValueError, match="needs a column `issued`"):
        loadmix.backtest(observed, runs=runs[:72].drop(columns="issued"))
    with pytest.raises(ValueError, match="Pass it as runs="):
        loadmix.backtest(runs.assign(observed=1.0))


NEW_YORK = (
    *("--timezone", "America/New_York", "--issue-time", "09:00"),
    *("--observation-delay", "PT1H", "--country", "US"),
)


def new_york_until(name, column, last="2015-11-20"):
    """The start of one of the files, with a clock change in it."""
    frame = pd.read_csv(SHARED / "real/runs" / name)
    frame[frame[column] < last].to_csv(name.removesuffix(".gz"), index=False)
    return frame[frame[column] < last].copy()


@needs_shared
def test_new_yorks_files_give_the_backtest_of_the_table_merged_by_hand():
    zone, meter = "America/New_York", new_york_until("meter.csv.gz", "time")
    runs, weather = new_york_until("nyiso.csv.gz", "time"), new_york_until("weather.csv", "day")
    for frame, column in ((meter, "time"), (runs, "time"), (runs, "issued")):
        frame[column] = pd.to_datetime(frame[column], utc=True).dt.tz_convert(zone)
    runs["day"], weather["day"] = runs.time.dt.strftime("%F"), weather.day.astype(str)
    runs["issued"] = runs.issued.dt.tz_localize(None)

    def latest(frame, key, day):
        cutoffs = pd.to_datetime(frame.day) - pd.Timedelta(days=day) + pd.Timedelta(hours=9)
        known = frame[pd.to_datetime(frame.issued) <= cutoffs].sort_values("issued")
        return known.drop(columns="issued").groupby(key).last()

    sources = ("observed=meter.csv", "nyiso=nyiso.csv", "covariates=weather.csv")
    _, rows = backtested(
        *sources, *NEW_YORK, "--lead-time", "PT15H", "--days-ahead", 2, rule="auto"
    )
    for day, lead in ((1, "PT15H"), (2, "P1DT15H")):
        merged = meter.set_index("time").set_axis(["observed"], axis=1)
        merged = merged.join(latest(runs, "time", day)["nyiso"], how="outer")
        merged["day"] = merged.index.strftime("%F")
        merged = merged.join(latest(weather, "day", day).add_prefix("covariate:"), on="day")
        merged.drop(columns="day").to_csv("merged.csv")
        _, by_hand = backtested("merged.csv", *NEW_YORK, "--lead-time", lead, rule="auto")
        assert len(by_hand) > 2500
        assert [row for row in rows if row["day"] == str(day)] == [
            dict.fromkeys(rows[0], "") | row | {"day": str(day)} for row in by_hand
        ]


@needs_shared
def test_with_a_tenth_of_new_yorks_runs_deleted_no_slot_is_empty():
    new_york_until("meter.csv.gz", "time")
    runs = new_york_until("nyiso.csv.gz", "time")
    stamps = runs.issued.unique()[1:]
    lost = np.random.default_rng(0).choice(stamps, len(stamps) // 10, replace=False)
    runs[~runs.issued.isin(lost)].to_csv("nyiso.csv", index=False)
    options = (*NEW_YORK, "--lead-time", "PT15H", "--days-ahead", 5)
    body, rows = backtested("observed=meter.csv", "nyiso=nyiso.csv", *options)
    assert all(row["forecast"] for row in rows if row["time"] >= f"2015-08-0{row['day']}")
    assert body["experts"]["nyiso"]["coverage"] == 1 and "older_run_used" in body["warnings"]
