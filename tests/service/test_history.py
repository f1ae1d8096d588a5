"""Warm starts, files over HTTP, and moving a series."""

import io
from itertools import permutations

import numpy as np
import openpyxl
import pytest

from loadmix.errors import Conflict, InvalidInput
from loadmix.service.transaction import Caller
from loadmix.service.transfer.archive import import_series
from tests.support.panels import PARIS, make_panel, play
from tests.support.rows import panel_rows, read_rows, send
from tests.support.service import Series, codes, in_process, nulls, ok, refused
from tests.support.use_cases import export_series, panel_csv, verify

PANEL = make_panel(days=12)
DAYS = list(PANEL.days(PARIS))


def test_an_imported_series_forecasts_like_one_fed_day_by_day(client, caller):
    settings = {"rule": "auto", "challengers": ["ewa"], "builtin_experts": ["yesterday"]}
    fed, warmed = (Series(client, name).configure(**settings) for name in ("fed", "warmed"))
    fed.play(DAYS[:11])
    receipt = ok(send(warmed, "/history", *panel_rows(DAYS[:11])))
    assert (receipt["rounds"], receipt["observations"]["new"]) == (11, 11 * 48 - 2)
    assert receipt["warnings"] == []
    one, other = fed.issue(DAYS[11]), warmed.issue(DAYS[11])
    for name in ("values", "weights", "quantiles", "learned_until", "warnings"):
        assert one[name] == other[name]
    assert verify(caller, "warmed") == []
    again = ok(send(warmed, "/history", *panel_rows(DAYS[:11])))
    assert (again["rounds_changed"], again["observations"]["new"]) == (0, 0)


def test_imported_rounds_are_replayed_and_scored_apart_from_issued_ones(series):
    past = PANEL.times < DAYS[9].round.start
    body = {
        "start": PARIS.stamp(PANEL.times[0]),
        "observed": nulls(PANEL.observed[past]),
        "experts": {name: nulls(PANEL.forecasts[past, j]) for j, name in enumerate(PANEL.experts)},
    }
    ok(series.post("/history", body))
    issued = series.play(DAYS[9:11])
    series.issue(DAYS[11])
    replayed = series.read("/forecasts/2021-03-25")
    assert (replayed["origin"], replayed["version"], replayed["issued_at"]) == ("replayed", 0, None)
    assert replayed["values"] == nulls(play(PANEL, "mlpol")[5].values)
    origins = [entry["origin"] for entry in series.read("/weights/history")["rounds"]]
    assert origins == ["replayed"] * 9 + ["issued"] * 3
    series.observe(DAYS[8], values=nulls(DAYS[8].forecasts[:, 0] + 900))  # changes the replay only
    scores = series.read("/scores")
    errors = np.concatenate(
        [f["values"] - d.observed for f, d in zip(issued, DAYS[9:11], strict=True)]
    )
    assert scores["published"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert (scores["published"]["slots"], scores["imported"]["slots"]) == (96, past.sum())
    assert scores["pending"] == 48
    recent = series.read("/scores", **{"from": "2021-03-29"})
    assert (
        recent["published"]["rmse"]
        == scores["published"]["rmse"]
        == recent["rules"]["mlpol"]["rmse"]
    )
    assert [each["rules"]["mlpol"]["origin"] for each in (scores, recent)] == ["mixed", "issued"]


def test_history_fills_in_observed_rounds_but_never_rewrites_issued_ones(series):
    series.observe(DAYS[0])
    issued = series.play(DAYS[1:2])[0]
    moved = [day._replace(forecasts=day.forecasts + 1) for day in DAYS[:2]]
    receipt = ok(send(series, "/history", *panel_rows(moved)))
    assert (receipt["rounds_changed"], codes(receipt)) == (1, ["slots_sealed"])
    assert series.read("/experts/e0/forecasts/2021-03-20")["values"] == nulls(
        moved[0].forecasts[:, 0]
    )
    assert series.read("/experts/e0/forecasts/2021-03-21")["values"] == nulls(
        DAYS[1].forecasts[:, 0]
    )
    assert series.read("/forecasts/2021-03-21") == issued


def test_an_import_that_fails_on_its_last_round_stores_nothing(series, clock):
    series.configure(enforce_gate=True)
    clock.now = DAYS[3].round.start
    refused(send(series, "/history", *panel_rows(DAYS[:4])), 422, "future_observation")
    assert series.read("/observations")["values"] == series.read("/experts")["experts"] == []


def test_the_daily_calls_take_files_and_answer_as_they_do_to_json(client):
    by_json, by_file = Series(client, "json").configure(), Series(client, "file").configure()
    for day in DAYS[6:9]:
        header, rows = panel_rows([day])
        experts = [[row[0], *row[2:]] for row in rows]
        forecast = ok(send(by_file, "/forecasts", [header[0], *header[2:]], experts))
        assert (forecast["values"], forecast["warnings"]) == (by_json.issue(day)["values"], [])
        book, saved = openpyxl.Workbook(), io.BytesIO()
        for row in [("Time", "Load [GW]"), *((row[0], row[1] / 1000) for row in rows)]:
            book.active.append(row)
        book.save(saved)
        ok(
            client.post(
                by_file.path + "/observations", files={"file": ("a.xlsx", saved.getvalue())}
            )
        )
        stored = by_file.read("/observations", **{"from": str(day.round.date)})["values"]
        assert stored == pytest.approx(day.observed, rel=1e-14)
        by_json.observe(day, values=stored)


def test_a_file_that_spans_rounds_issues_the_one_named_and_says_what_it_left(series):
    forecast = ok(send(series, "/forecasts", *panel_rows(DAYS[:3]), date="2021-03-21"))
    assert forecast["values"] == pytest.approx(np.nanmean(DAYS[1].forecasts, axis=1))
    assert codes(forecast) == ["slots_left_over", "columns_ignored"]
    path = "/experts/solo/forecasts/2021-03-21"
    refused(send(series, path, *panel_rows(DAYS[1:2]), method="PUT"), 422, "ambiguous_columns")
    assert (
        ok(send(series, path, *panel_rows(DAYS[1:2]), method="PUT", experts="e0"))["version"] == 2
    )


def test_a_forecast_sent_out_as_xml_reads_back_the_same(series):
    forecast = series.issue(DAYS[7])
    document = series.get("/forecasts/latest", format="xml")
    assert document.headers["content-type"].startswith("application/xml")
    path = f"{series.path}/experts/echo/forecasts/{forecast['date']}"
    ok(series.client.put(path, content=document.content, headers={"content-type": "text/xml"}))
    echoed = series.read(f"/experts/echo/forecasts/{forecast['date']}")["values"]
    assert echoed == pytest.approx(forecast["values"], abs=1e-3)


def test_answers_come_as_csv_in_which_names_are_never_formulas(series):
    day = DAYS[0]._replace(experts=("=SUM(A1)", "@b", "c", "d"))
    forecast = series.play([day])[0]
    rows = read_rows(series.get("/forecasts/latest", format="csv").text)
    assert [float(row["forecast"]) for row in rows] == forecast["values"]
    assert rows[0]["time"] == forecast["start"]
    observed = series.client.get(series.path + "/observations", headers={"accept": "text/csv"})
    assert [float(row["observed"]) for row in read_rows(observed.text)] == nulls(day.observed)
    for path in ("/weights", "/weights/history", "/scores"):
        cells = {
            cell
            for row in read_rows(series.get(path, format="csv").text)
            for pair in row.items()
            for cell in pair
        }
        assert "'=SUM(A1)" in cells and not any(cell.startswith(("=", "@")) for cell in cells)


@pytest.fixture
def archive(sqlite_url, tmp_path):
    """A SQLite series with versions, a deactivation and an open round, exported."""
    with in_process(sqlite_url) as client:
        source = Series(client).configure(challengers=["ewa"])
        source.play(DAYS[:3])
        source.issue(DAYS[3])
        ok(source.post("/experts/e1/deactivate", {"from": PARIS.stamp(DAYS[3].round.starts[9])}))
        source.observe(DAYS[2], values=[50_000] * 48)
        with (tmp_path / "load.zip").open("wb") as file:
            export_series(Caller(client.app.state.database), "load", file)
        yield source, tmp_path / "load.zip"


def test_an_export_moves_a_series_whole(archive, client, caller):
    source, path = archive
    assert import_series(caller, path, None) == "load"
    moved = Series(client)
    reads = ["", "/experts", "/observations", "/weights", "/weights/history", "/scores", "/status"]
    for read in [*reads, "/forecasts/2021-03-21", "/forecasts/latest/versions"]:
        assert moved.read(read) == source.read(read)
    actions = [
        [write["action"] for write in each.read("/writes")["writes"]] for each in (moved, source)
    ]
    assert actions[0] == ["restore", *actions[1]]
    changed = DAYS[3]._replace(forecasts=DAYS[3].forecasts + 5)  # reissued from the moved pin
    assert moved.issue(changed)["values"] == source.issue(changed)["values"]
    assert verify(caller, "load") == []
    with pytest.raises(Conflict, match="exists"):
        import_series(caller, path, None)


def test_a_damaged_export_stores_nothing(archive, client, caller):
    data = bytearray(archive[1].read_bytes())
    data[len(data) // 2] ^= 0xFF
    archive[1].write_bytes(data)
    with pytest.raises(InvalidInput, match="damaged"):
        import_series(caller, archive[1], None)
    assert ok(client.get("/v1/series"))["total"] == 0


@pytest.mark.parametrize("order", list(permutations(["forecasts", "observations", "setting"])))
def test_a_built_in_expert_gets_the_imported_past_whatever_the_order(series, caller, order):
    header, rows = panel_rows(DAYS[:5])
    for step in order:
        if step == "setting":
            series.configure(builtin_experts=["yesterday"])
        else:
            kept = [0, 1] if step == "observations" else [0, 2, 3]
            head, *body = ([row[column] for column in kept] for row in (header, *rows))
            ok(send(series, "/history", head, body))
    stored = series.read("/experts/builtin.yesterday/forecasts/2021-03-22")
    assert stored["values"] == nulls(DAYS[1].observed)
    assert verify(caller, "load") == []


@pytest.mark.parametrize("route", ["/history", "/forecasts"])
def test_confidence_columns_are_kept_and_exported(series, caller, route):
    rows = [[PARIS.stamp(start), 100, 200, 0.25] for start in DAYS[0].round.starts]
    ok(send(series, route, ["time", "a", "b", "confidence:b"], rows))
    assert series.read("/forecasts/2021-03-20")["values"] == pytest.approx([120] * 48)
    assert read_rows(panel_csv(caller, "load"))[0]["confidence:b"] == "0.25"


def test_observations_read_as_csv_can_be_posted_back(series):
    series.configure(upper_bound=57_000).observe(DAYS[0])
    text = series.get("/observations", format="csv").text
    assert "bounds" in text
    answer = ok(series.client.post(series.path + "/observations?confirm=true", content=text))
    assert (answer["unchanged"], answer["flagged"]) == (48, [])
