"""The page for a new operator, run as it is printed."""

import json
import re
import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pytest

from loadmix.domain.calendar import Calendar
from tests.support.panels import make_panel
from tests.support.rows import read_rows
from tests.support.service import Server, environment

PAGE = (Path(__file__).parents[2] / "docs/start.md").read_text()
CALENDAR = Calendar.parse("Europe/Paris", "PT30M", "10:00", "PT14H", "PT3H")
PANEL = make_panel(days=25, experts=2, calendar=CALENDAR, first=date(2024, 1, 9), asleep=0)
TODAY = 21  # counted in rounds


def lines(header, rows, values, shape):
    stamps = (f"{CALENDAR.moment(PANEL.times[row]):{shape}}" for row in rows)
    separator = ";" if ";" in header else ","
    cells = (
        f"{stamp}{separator}{values[row]:.0f}" for stamp, row in zip(stamps, rows, strict=True)
    )
    return "\n".join([header, *cells])


def write_folder(folder):
    """As the page shows it, with today's files in new/."""
    meter, weather, vendor = re.findall(r"^\S+\.csv  +(\S.*)", PAGE, re.MULTILINE)
    days = [date(2024, 1, 9) + timedelta(day) for day in range(TODAY + 1)]
    for name in ("new", "acme", "zenith"):
        (folder / name).mkdir()
    for path, rows in (("meter.csv", range(20 * 48)), ("new/meter.csv", range(20 * 48, 974))):
        (folder / path).write_text(lines(meter, rows, PANEL.observed, "%d/%m/%Y %H:%M"))
    for path, issued in (("weather.csv", days[:-1]), ("new/weather.csv", days[-1:])):
        rows = (
            f"{at} 07:00,{at + timedelta(k)},{at.day % 7},0" for at in issued for k in (1, 2, 3)
        )
        (folder / path).write_text("\n".join([weather, *rows]))
    for name, values in zip(("acme", "zenith"), PANEL.forecasts.T, strict=True):
        for rank, day in enumerate(days):
            run = lines(vendor, range(rank * 48, (rank + 4) * 48), values, "%Y-%m-%d %H:%M")
            if rank < TODAY:
                (folder / f"{name}/{name}_{day:%Y%m%d}_0600.csv").write_text(run)
            else:  # the test's today is long past, so the run has to say when it was issued
                (folder / f"new/{name}.csv").write_text(f"Issued: {day} 06:00\n{run}")
    shutil.make_archive(folder / "zenith", "zip", folder / "zenith")


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl")
def test_a_folder_becomes_a_backtest_a_series_and_a_days_forecast(tmp_path):
    def run(blocks):
        path = f"{Path(sys.executable).parent}:{environment()['PATH']}"
        options = {"env": environment(PATH=path, no_proxy="127.0.0.1"), "cwd": tmp_path}
        done = subprocess.run(["sh", "-ec", "".join(blocks)], capture_output=True, **options)
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout.decode()

    write_folder(tmp_path)
    page = PAGE.replace("$(date +%F)", "2024-01-30")
    backtest, imported, *daily = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert "Day 3, auto" in run([backtest, imported]) and (tmp_path / "report.html").exists()
    url = f"sqlite:///{tmp_path / 'loadmix.db'}"
    with Server(url, tmp_path / "log", LOADMIX_REQUIRE_KEY="true") as server:
        settings = run(block.replace("http://127.0.0.1:8000", server.address) for block in daily)
    issued = json.loads((tmp_path / "issued.json").read_text())
    assert issued["start"] == "2024-01-31T00:00:00+01:00"
    assert [each["code"] for each in issued["warnings"]] == ["after_gate"]  # that day is long past
    assert issued["learned_until"] == "2024-01-30T07:00:00+01:00"
    values = [float(row["forecast"]) for row in read_rows((tmp_path / "forecast.csv").read_text())]
    assert values == pytest.approx(PANEL.observed[TODAY * 48 :][:48], rel=0.05)
    assert len(json.loads((tmp_path / "outlook.json").read_text())["days"]) == 3
    assert json.loads(settings)["auto_issue"]
