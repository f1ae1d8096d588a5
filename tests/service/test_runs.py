"""Runs in the service."""

from itertools import count

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from loadmix.domain.calendar import utc_stamp
from loadmix.service.keys import Role, create_key
from loadmix.service.transfer.archive import export_series, import_series
from loadmix.worker.deadlines import keep_deadlines
from tests.support.runs import DEPTH, FIRST, HOUR, STEP, Desk, round_of
from tests.support.service import codes, ok, refused
from tests.support.use_cases import verify

NAN = np.nan
on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
_NAMES = count()


@pytest.fixture
def desk(client, clock):
    clock.now = round_of(-1).issue_at
    return Desk(client, clock, rule="uniform")


def test_a_round_takes_the_latest_run_and_yesterdays_covers_a_missing_one(desk, caller):
    desk.at(0, -6).send("acme", 0, [1] * 12)
    sent = desk.at(0, -5).send("acme", 0, [2] * 6)
    assert (sent["changed"], sent["forecasts"], sent["warnings"]) == (True, [], [])
    today = desk.at(0).noon(0)
    assert (today["values"], today["warnings"]) == ([2] * 4, [])
    desk.at(1, -5).send("acme", 1, [3])
    tomorrow = desk.at(1).noon(1)
    assert tomorrow["values"] == [3, 2, 1, 1]
    (warning,) = (each for each in tomorrow["warnings"] if "expert" in each)
    assert (warning["code"], warning["expert"], warning["slots"]) == ("older_run_used", "acme", 3)
    listed = desk.read("/experts/acme/runs", limit=2, values=True)
    assert (listed["total"], [run["values"] for run in listed["runs"]]) == (3, [[3], [2] * 6])
    assert listed["runs"][0]["received_at"] == "2024-01-11T07:00:00+01:00"
    assert verify(caller, "load") == []


@on_sqlite
def test_a_new_run_reissues_the_open_slots_and_a_retry_changes_nothing(desk):
    desk.at(0, -5).send("acme", 0, [1] * 4)
    desk.at(0).noon(0)
    (forecast,) = desk.at(0, 19).send("acme", 0, [2] * 4)["forecasts"]
    assert (forecast["version"], forecast["values"]) == (2, [1, 1, 2, 2])
    assert desk.read(f"/experts/acme/forecasts/{FIRST}")["values"] == [1, 1, 2, 2]
    again = desk.at(0, 20).send("acme", 0, [2] * 4)
    assert (again["changed"], again["runs"][0]["id"], desk.noon(0)["version"]) == (False, 2, 2)


@on_sqlite
def test_the_newer_of_a_submission_and_a_run_wins_with_its_quantiles(desk):
    path = f"/experts/acme/forecasts/{FIRST}"
    desk.at(0, -6).send("acme", 0, [1] * 4, quantiles={"0.9": [5] * 4})
    ok(desk.at(0, -5).put(path, {"start": utc_stamp(round_of(0).start), "values": [2] * 3}))
    desk.at(0, -4).send("acme", 0, [3])
    stored = desk.read(path)
    assert (stored["values"], stored["quantiles"]) == ([3, 2, 2, 1], {"0.9": [None] * 3 + [5]})
    assert desk.at(0).noon(0)["values"] == [3, 2, 2, 1]
    refused(desk.at(1).post("/forecasts", {"date": "2024-01-11"}), 422, "no_awake_expert")


@on_sqlite
def test_a_run_dated_ahead_waits_for_its_time(desk):
    desk.at(0, -5).send("acme", 0, [1] * 4)
    assert codes(desk.send("acme", 0, [2] * 4, round_of(0).issue_at + HOUR)) == ["run_unusual"]
    assert desk.at(0).noon(0)["values"] == [1] * 4
    assert desk.at(0, 2).noon(0)["values"] == [2] * 4


@on_sqlite
def test_a_round_that_is_issued_after_its_end_keeps_its_issue_time_as_cutoff(desk):
    desk.at(30).send("acme", 0, [1] * 4, round_of(0).issue_at)
    desk.send("acme", 0, [2] * 4, round_of(0).issue_at + 1)
    assert codes(desk.send("acme", 0, [3] * 4)) == ["run_unusual"]
    assert desk.noon(0)["values"] == [1] * 4


@on_sqlite
def test_a_withdrawn_run_gives_way_to_the_one_before(desk, caller):
    desk.at(0, -6).send("acme", 0, [1] * 8)
    wrong = desk.at(0, -5).send("acme", 0, [9] * 8)["runs"][0]["id"]
    desk.at(0).noon(0)
    (forecast,) = ok(desk.at(0, 13).delete(f"/runs/{wrong}"))["forecasts"]
    assert forecast["values"] == [9, 1, 1, 1] and desk.at(1).noon(1)["values"] == [1] * 4
    assert not ok(desk.delete(f"/runs/{wrong}"))["changed"] and verify(caller, "load") == []
    refused(desk.delete("/runs/99"), 404, "unknown_run")


def test_runs_follow_a_rename_and_an_export_and_sleep_in_retirement(desk, caller, tmp_path):
    desk.at(0, -5).send("acme", 0, [1] * 12)
    desk.send("zenith", 0, [3] * 12)
    desk.at(0).noon(0)
    ok(desk.patch("/experts/acme", {"name": "apex"}))
    desk.at(1, -5).send("apex", 1, [5] * 2)
    with caller.reading("load") as series, (tmp_path / "load.zip").open("wb") as file:
        export_series(series, file)
    import_series(caller, tmp_path / "load.zip", "twin")
    twin = Desk(desk.client, desk.clock, "twin", rule="uniform")
    assert twin.read("/experts/apex/runs")["runs"] == desk.read("/experts/apex/runs")["runs"]
    assert twin.at(1).noon(1)["values"] == [4, 4, 2, 2] and verify(caller, "twin") == []
    ok(desk.delete("/experts/zenith"))
    assert desk.noon(1)["values"] == [5, 5, 1, 1]
    run = {"start": utc_stamp(round_of(2).start), "values": [1]}
    refused(desk.post("/experts/zenith/runs", run), 409, "expert_retired")
    refused(desk.patch("", {"resolution": "PT3H"}), 409, "would_reinterpret")


@on_sqlite
def test_a_vendors_key_sees_no_forecast_and_cannot_backdate_a_run_onto_observed_slots(desk, caller):
    desk.at(1, 13).meter(0, [7] * 4)
    desk.noon(1, experts={"zenith": [1] * 4})
    secret = create_key(caller, "vendor", Role.EXPERT, "acme", [])
    desk.client.headers["authorization"] = f"Bearer {secret}"
    sent = desk.send("acme", 0, [7] * 8, round_of(0).issue_at)
    assert (sent["forecasts"], codes(sent), sent["runs"][0]["slots"]) == ([], ["slots_sealed"], 4)
    run = {"start": utc_stamp(round_of(2).start), "values": [1]}
    refused(desk.post("/experts/zenith/runs", run), 403, "forbidden")
    refused(desk.post("/experts/acme/runs", run | {"covariates": {"wind": [1]}}), 403, "forbidden")


@on_sqlite
def test_the_deadline_issues_a_round_from_runs_alone(desk, caller):
    ok(desk.patch("", {"auto_issue": True}))
    desk.at(0, 0.1).send("acme", 0, [1] * 8)
    desk.at(0, 0.25)
    list(keep_deadlines(caller))
    assert (desk.forecast(0)["values"], desk.forecast(0)["issued_by"]) == ([1] * 4, "auto_issue")


@on_sqlite
def test_files_hold_runs_of_experts_and_covariates(desk, caller):
    slots = [utc_stamp(round_of(0).start + STEP * slot) for slot in range(4)]
    table = "issued,time,Forecast [kW]\n" + "".join(
        f"2024-01-10T{hour}:00+01:00,{slot},{hour}000\n" for hour in (11, 13) for slot in slots
    )
    runs = ok(desk.at(30).client.post(f"{desk.path}/experts/acme/runs", content=table))["runs"]
    assert [run["issued"][11:16] for run in runs] == ["11:00", "13:00"]
    weather = "day,high\n2024-01-11,5\n2024-01-12,6\n"
    path = f"{desk.path}/covariates/heat/runs"
    ok(desk.client.post(path, content=weather, params={"issued": "2024-01-10T07:00:00+01:00"}))
    assert desk.noon(0)["values"] == [11] * 4
    assert desk.read("/covariates/heat/runs")["runs"][0]["slots"] == 8
    with caller.reading("load") as series:
        assert series.day(series.inputs(FIRST)).covariates["heat"].tolist() == [5] * 4


@on_sqlite
@pytest.mark.parametrize(
    "body, code",
    [
        ({"values": [None]}, "no_values"),
        ({"values": []}, "wrong_length"),
        ({"start": "2024-01-11T01:00:00+01:00"}, "off_grid"),
        ({"values": None, "quantiles": {"0.9": [1]}}, "median_missing"),
        ({"values": {"north": [1]}}, "no_sites"),
    ],
)
def test_a_bad_run_is_refused(desk, body, code):
    run = {"start": utc_stamp(round_of(0).start), "values": [1]}
    refused(desk.post("/experts/acme/runs", run | body), 422, code)


@on_sqlite
def test_half_a_delivery_is_warned_of_but_not_an_expert_that_always_gives_half(desk):
    for rank in range(3):
        experts = {"acme": [1] * 4, "night": [1, None, None, 1]}
        assert "delivery_partial" not in codes(desk.noon(rank, experts=experts))
    half = desk.noon(3, experts=experts | {"acme": [1, 1, None, None]})["warnings"]
    found = [(each["expert"], each["slots"]) for each in half if each["code"] == "delivery_partial"]
    assert found == [("acme", 2)]


_RUN = st.tuples(
    st.sampled_from(["acme", "zenith"]),
    st.integers(-30, 24 * 4),  # issued, in hours from the first issue time
    st.integers(0, 3),  # the round that it starts with
    st.lists(st.sampled_from([NAN, 90, 100, 120]), min_size=1, max_size=12).map([95].__add__),
)


@on_sqlite
@pytest.mark.parametrize("live", [True, False])
@settings(max_examples=3 * DEPTH, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(runs=st.lists(_RUN, min_size=4, max_size=8), last=st.integers(1, 3))
def test_changing_a_run_issued_after_a_cutoff_changes_nothing_in_that_round(
    client, clock, live, runs, last
):
    def play(factor):
        desk = Desk(client, clock, f"s{next(_NAMES)}", rule="mlpol").at(-2 if live else 30)
        desk.send("acme", 0, [100] * 16, round_of(-2).issue_at)
        for expert, hours, rank, values in runs:
            scale = factor if hours > 24 * last else 1
            desk.send(expert, rank, scale * np.array(values), round_of(0).issue_at + hours * HOUR)
        desk.send("zenith", 0, [factor * 80] * 16, round_of(last).issue_at + 1)
        for rank in range(last + 1):
            forecast = (desk.at(rank) if live else desk).noon(rank)
            desk.meter(rank - 1, [105] * 4)
        return forecast["values"], forecast["weights"]

    assert play(1) == play(2)
