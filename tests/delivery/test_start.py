"""The page for a new operator, run as it is printed."""

import json
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from loadmix.domain.calendar import Calendar
from tests.support.panels import make_panel
from tests.support.rows import read_rows
from tests.support.service import Server, environment

PAGE = (Path(__file__).parents[2] / "docs/start.md").read_text()
CALENDAR = Calendar.parse("Europe/Paris", "PT30M", "10:00", "PT14H", "PT3H")
PANEL = make_panel(days=22, experts=2, calendar=CALENDAR, first=date(2024, 1, 9), asleep=0)


def export(path, rows, columns):
    """In the layout of the page's example."""
    names = re.search(r"```csv\n(.*)", PAGE)[1].split(";")
    table = [PANEL.observed, *PANEL.forecasts.T]
    lines = [";".join([names[0], *(names[1 + column] for column in columns)])]
    for row in rows:
        cells = (f"{table[column][row]:,.0f}".replace(",", " ") for column in columns)
        lines.append(";".join([f"{CALENDAR.moment(PANEL.times[row]):%d/%m/%Y %H:%M}", *cells]))
    path.write_text("\n".join(lines))


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl")
def test_an_export_becomes_a_backtest_a_series_and_a_days_forecast(tmp_path):
    def run(blocks):
        path = f"{Path(sys.executable).parent}:{environment()['PATH']}"
        options = {"env": environment(PATH=path, no_proxy="127.0.0.1"), "cwd": tmp_path}
        done = subprocess.run(["sh", "-ec", "".join(blocks)], capture_output=True, **options)
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout.decode()

    export(tmp_path / "past.csv", range(20 * 48), [0, 1, 2])
    export(tmp_path / "meter.csv", range(20 * 48, 20 * 48 + 14), [0])
    export(tmp_path / "tomorrow.csv", range(21 * 48, 22 * 48), [1, 2])
    backtest, imported, *daily = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    assert "mlpol" in run([backtest, imported]) and (tmp_path / "report.html").exists()
    url = f"sqlite:///{tmp_path / 'loadmix.db'}"
    with Server(url, tmp_path / "log", LOADMIX_REQUIRE_KEY="true") as server:
        settings = run(block.replace("http://127.0.0.1:8000", server.address) for block in daily)
    issued = json.loads((tmp_path / "issued.json").read_text())
    assert (issued["start"], issued["warnings"]) == ("2024-01-31T00:00:00+01:00", [])
    assert issued["learned_until"] == "2024-01-30T07:00:00+01:00"
    values = [float(row["forecast"]) for row in read_rows((tmp_path / "forecast.csv").read_text())]
    assert values == pytest.approx(PANEL.observed[-48:], rel=0.05)
    assert json.loads(settings)["auto_issue"]
