"""Copying a series under other settings, adding a site, and excluding one site."""

import numpy as np
import pytest

from loadmix.domain.calendar import utc_stamp
from loadmix.service.keys import Role, create_key
from tests.support.runs import FIRST, HOUR, Desk, round_of
from tests.support.service import Series, codes, ok, refused
from tests.support.use_cases import verify

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def played(client, clock, **settings):
    """Three rounds, with one expert that submits and one that sends runs."""
    desk = Desk(client, clock, **settings)
    for rank in range(3):
        desk.at(rank, -5).send("vendor", rank, np.arange(8) + 10 * rank)
        desk.at(rank).noon(rank, experts={"gam": [2, 4, 6, None]}, covariates={"heat": [8] * 4})
    for rank in range(3):
        desk.at(4).meter(rank, [1, 3, 5, 7])
    return desk


def copied(desk, **settings):
    response = desk.post("/copy", {"name": "new"} | settings)
    assert response.status_code == 201, response.text
    return Series(desk.client, "new"), response.json()


@on_sqlite
def test_a_plain_copy_has_the_same_inputs_and_forecasts_as_history(client, clock, caller):
    desk = played(client, clock)
    ok(desk.post("/experts/gam/deactivate", {"from": utc_stamp(round_of(5).start)}))
    period = {"from": utc_stamp(round_of(0).start), "until": utc_stamp(round_of(0).starts[1])}
    ok(desk.post("/exclusions", period))
    ok(desk.post("/observations", {"start": period["until"], "values": [3], "confirm": True}))
    new, settings = copied(desk)
    assert settings == desk.read() | {"name": "new"}
    assert new.read("/forecasts/2024-01-12")["origin"] == "replayed"
    for path, field in (("/weights", "weights"), ("/observations", "values")):
        assert new.read(path)[field] == desk.read(path)[field]
    assert new.read("/experts")["experts"][0]["deactivated"] and verify(caller, "new") == []
    with caller.reading("new") as series:
        assert series.inputs(FIRST).confirmed.tolist() == [False, True, False, False]
    refused(desk.post("/copy", {"name": "new"}), 409, "series_exists")


@on_sqlite
@pytest.mark.parametrize(
    "unit, resolution, observed, submitted",
    [
        ("MW", "PT3H", [1, 1, 3, 3], [2, 2, 4, 4, 6, 6, None, None]),
        ("MW", "PT12H", [2, 6, 2, 6], [3, None]),
        ("MW", "PT8H", [1.5, 4, 6.5, 1.5], [2.5, 5, None]),
        ("MWh", "PT3H", [0.5, 0.5, 1.5, 1.5], [1, 1, 2, 2, 3, 3, None, None]),
        ("MWh", "PT12H", [4, 12, 4, 12], [6, None]),
    ],
)
def test_history_is_resampled(client, clock, caller, unit, resolution, observed, submitted):
    new, answer = copied(played(client, clock, unit=unit), resolution=resolution)
    assert codes(answer) == ["history_resampled"]
    assert new.read("/observations")["values"][:4] == observed
    assert new.read(f"/experts/gam/forecasts/{FIRST}")["values"] == submitted
    with caller.reading("new") as series:
        assert set(series.day(series.inputs(FIRST)).covariates["heat"]) == {8}


@on_sqlite
def test_a_copy_with_an_earlier_issue_time_takes_only_the_runs_that_were_known(client, clock):
    new, answer = copied(played(client, clock), issue_time="06:00", lead_time="PT18H")
    assert "history_flatters" in codes(answer)
    assert new.read("/experts/vendor/forecasts/2024-01-11")["values"] == [4, 5, 6, 7]
    assert new.read("/experts/gam/forecasts/2024-01-11")["values"] == [2, 4, 6, None]


@on_sqlite
def test_a_copy_is_refused_another_unit_and_a_name_outside_its_key(client, clock, caller):
    desk = Desk(client, clock)
    refused(desk.post("/copy", {"name": "new", "unit": "kW"}), 422, "would_reinterpret")
    refused(desk.post("/copy", {"name": "a/b"}), 422, "invalid_name")
    assert copied(desk, days_ahead=2)[1]["days_ahead"] == 2
    client.headers["authorization"] = (
        f"Bearer {create_key(caller, 'k', Role.ADMIN, None, ['load'])}"
    )
    refused(desk.post("/copy", {"name": "other"}), 403, "forbidden")


@on_sqlite
def test_a_site_is_added_to_a_series_that_has_data(client, clock, caller):
    desk = Desk(client, clock, sites=["north", "south"], days_ahead=2)
    desk.at(0, -5).send("acme", 0, {"north": [1] * 12, "south": [2] * 12})
    desk.at(0).noon(0)
    desk.at(1, 13).meter(0, {"north": [1] * 4, "south": [3] * 4})
    for _ in range(2):
        changed = ok(desk.patch("", {"sites": ["north", "east", "south"]}))
        assert changed["sites"] == ["north", "south", "east"]
    desk.send("acme", 2, {"east": [5] * 4})
    sites = desk.at(2).noon(2)["sites"]
    assert [sites[name]["values"][0] for name in changed["sites"]] == [1, 2, 5]
    assert desk.forecast(0, "/outlook")["days"][1]["sites"]["east"]["values"] == [None] * 4
    assert verify(caller, "load") == []
    refused(desk.patch("", {"sites": ["north", "east"]}), 409, "would_reinterpret")
    new, _ = copied(desk, sites=["south"])
    assert new.read("/observations")["values"] == {"south": [3] * 4}


def test_one_sites_readings_are_excluded_as_if_they_had_never_come(client, clock, caller):
    def desk_with(name, south):
        desk = Desk(client, clock, name, sites=["north", "south"])
        experts = {name: {"north": [v] * 4, "south": [v] * 4} for name, v in (("a", 1), ("b", 9))}
        desk.at(0).noon(0, experts=experts)
        desk.at(3).meter(0, {"north": [2] * 4, "south": south})
        return desk

    desk, twin = desk_with("load", [9, 9, 9, 3]), desk_with("twin", [None, None, None, 3])
    start = round_of(0).start
    period = {"from": utc_stamp(start), "until": utc_stamp(start + 18 * HOUR)}
    assert desk.read("/weights")["weights"] != twin.read("/weights")["weights"]
    receipt = ok(desk.post("/exclusions", period | {"site": "south"}))
    assert (receipt["site"], receipt["observations"]) == ("south", 3)
    for path, field in (("/weights", "weights"), ("/status", "recent_rmse"), ("/scores", "slots")):
        assert desk.read(path)[field] == twin.read(path)[field]
    assert desk.read("/scores")["excluded"] == 3 and verify(caller, "load") == []
    refused(desk.post("/exclusions", period | {"site": "west"}), 422, "unknown_site")
