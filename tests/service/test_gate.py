"""The gate, and the forecast of record."""

import pytest

from loadmix.domain.calendar import utc_stamp
from tests.support.runs import FIRST, Desk, round_of
from tests.support.service import codes, ok, refused
from tests.support.use_cases import verify

pytestmark = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
SUBMISSION, OVERRIDE = f"/experts/acme/forecasts/{FIRST}", f"/forecasts/{FIRST}/override"


@pytest.fixture
def desk(client, clock):
    """Its first round is out at version 2, and the gate has just closed."""
    desk = Desk(client, clock, rule="uniform", gate_closure="PT2H")
    desk.at(0).noon(0, experts={"acme": [1] * 4})
    ok(desk.at(0, 1.9).put(SUBMISSION, {"values": [2] * 4}))
    return desk.at(0, 2)


def test_what_comes_after_the_gate_is_kept_as_late_and_serves_later_rounds(desk):
    receipt = ok(desk.put(SUBMISSION, {"values": [3] * 4, "reason": "Better"}))
    assert (receipt["version"], codes(receipt)) == (2, ["after_gate"])
    noon = desk.noon(0, experts={"acme": [3] * 4}, refresh_weights=True)
    assert (noon["version"], noon["values"], codes(noon)[-1]) == (2, [2] * 4, "after_gate")
    run = desk.at(0, 3).send("acme", 0, [4] * 8)
    assert (run["forecasts"], codes(run)) == ([], ["after_gate"])
    runs = desk.read("/experts/acme/runs")["runs"]
    assert [(each["late"], each["late_for"]) for each in runs] == [(True, [str(FIRST)])] * 2
    assert desk.at(1).noon(1)["values"] == [4] * 4


def test_only_an_act_with_a_reason_makes_a_version_and_the_record_is_scored(desk, caller):
    desk.send("acme", 0, [4] * 4)
    night = {"from": utc_stamp(round_of(0).starts[-1])}
    refused(desk.put(OVERRIDE, {"values": [5, None, None, None]}), 409, "after_gate")
    refused(desk.post("/experts/acme/deactivate", night), 409, "after_gate")
    refused(desk.delete(f"/forecasts/{FIRST}"), 409, "after_gate")
    by_hand = ok(desk.put(OVERRIDE, {"values": [5, None, None, None], "reason": "Cup final"}))
    assert by_hand["values"] == [5, 2, 2, 2]
    assert desk.at(0, 3).noon(0, refresh_weights=True, reason="Agreed")["values"] == [5, 4, 4, 4]
    ok(desk.patch("", {"gate_closure": None}))
    assert [desk.forecast(0, record=record)["version"] for record in (True, False)] == [2, 4]
    desk.at(2).meter(0, [2] * 4)
    assert desk.read("/scores")["published"]["rmse"] == desk.read("/status")["recent_rmse"] == 0
    assert verify(caller, "load") == []


def test_a_round_that_was_not_out_at_the_gate_has_its_first_version_as_record(desk):
    assert "after_gate" in codes(desk.at(1, 5).noon(1, experts={"acme": [1] * 4}))
    ok(desk.put("/forecasts/2024-01-11/override", {"values": [5] * 4, "reason": "Storm"}))
    assert desk.forecast(1, record=True)["version"] == 1


def test_the_dashboard_shows_an_acts_effect_before_its_reason_is_typed(desk):
    act = {"kind": "override", "values": [5] * 4}
    ok(desk.client.post(f"/dashboard/load/rounds/{FIRST}/effect", json=act))


def test_an_import_does_not_get_past_the_gate(desk):
    history = {"start": utc_stamp(round_of(0).start), "experts": {"acme": [9] * 4}}
    assert "slots_sealed" in codes(ok(desk.post("/history", history)))
    assert desk.forecast(0)["version"] == 2


def test_enforce_gate_alone_says_when_the_forecast_moves_after_its_deadline(client, clock):
    desk = Desk(client, clock, rule="uniform", enforce_gate=True)
    desk.at(0).noon(0, experts={"acme": [100] * 4})
    assert ok(desk.at(0, 0.1).put(SUBMISSION, {"values": [101] * 4}))["forecast"]["warnings"] == []
    (moved,) = ok(desk.at(0, 3).put(SUBMISSION, {"values": [103] * 4}))["forecast"]["warnings"]
    assert (moved["code"], moved["size"]) == ("moved_after_deadline", 2)
    refused(desk.patch("", {"gate_closure": "P2D"}), 422, "invalid_duration")
