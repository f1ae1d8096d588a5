"""The service on the shared reference cases and on real load."""

import numpy as np

from tests.support.panels import PARIS, SHARED, needs_shared, shared_panel
from tests.support.rows import read_rows
from tests.support.service import Series, Server, numbers, run_command

pytestmark = needs_shared


def test_every_reference_case_matches_through_http(client):
    cases = read_rows((SHARED / "reference/cases.csv").read_text())
    for name in ("sleeping", "awake"):
        own = {case["rule"]: case["column"] for case in cases if case["panel"] == name}
        first, *others = own
        series = Series(client, name).configure(rule=first, challengers=others)
        dates = [
            each["date"] for each in series.play(shared_panel(f"reference/{name}.csv").days(PARIS))
        ]
        expected = read_rows((SHARED / f"reference/{name}.expected-round.csv").read_text())
        for rule, column in own.items():
            found = [series.read(f"/forecasts/{date}", rule=rule)["values"] for date in dates]
            wanted = [float(row[column]) for row in expected]
            np.testing.assert_allclose(np.concatenate(found), wanted, rtol=1e-6, err_msg=rule)


def test_two_years_of_france_through_a_killed_server_equal_the_backtest(sqlite_url, tmp_path):
    panel = shared_panel("data/france.csv")
    days = list(panel.days(PARIS))
    with Server(sqlite_url, tmp_path / "log") as server:
        series = Series(server.client).configure()
        forecasts = series.play(days[:365])
        before = series.issue(days[365])
        server.kill()
        server.start()
        forecasts += series.play(days[365:])
    assert forecasts[365] == before
    values = np.concatenate([numbers(forecast["values"]) for forecast in forecasts])
    options = ["--timezone", "Europe/Paris", "--rule", "mlpol", "--output", tmp_path / "out.csv"]
    result = run_command("backtest", SHARED / "data/france.csv", *options)
    assert result.returncode == 0, result.stderr
    rows = read_rows((tmp_path / "out.csv").read_text())
    np.testing.assert_array_equal(values, [float(row["forecast"]) for row in rows])
    assert abs(np.sqrt(np.nanmean((values - panel.observed) ** 2)) - 1073.9) < 0.5
