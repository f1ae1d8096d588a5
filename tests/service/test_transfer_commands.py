import pytest

from loadmix.formats.writers.csv import write_csv
from tests.support.panels import PARIS, make_panel, play
from tests.support.rows import panel_rows, read_rows
from tests.support.service import Series, nulls, run_command

PANEL = make_panel(days=5)
DAYS = list(PANEL.days(PARIS))


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)
def test_history_goes_into_sqlite_then_to_postgresql_and_out_again(client, url, tmp_path):
    def loadmix(*arguments, url=None, status=0):
        result = run_command(*arguments, url=url, cwd=tmp_path)
        assert result.returncode == status, result.stderr
        return result.stdout + result.stderr

    (tmp_path / "past.csv").write_text(write_csv(*panel_rows(DAYS[:4])))
    assert "--timezone" in loadmix("import", "past.csv", "--series", "load", status=1)
    settings = ["--series", "load", "--timezone", "Europe/Paris", "--rule", "mlpol"]
    assert "4 rounds" in loadmix("import", "past.csv", *settings)
    loadmix("export", "load", "--output", "load.zip")
    loadmix("import", "load.zip", url=url)
    loadmix("export", "load", "--output", "panel.csv", url=url)
    rows = read_rows((tmp_path / "panel.csv").read_text())
    assert [float(row["observed"]) for row in rows] == nulls(PANEL.observed[: 4 * 48])
    assert Series(client).issue(DAYS[4])["values"] == nulls(play(PANEL, "mlpol")[4].values)
