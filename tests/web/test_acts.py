"""The routes behind the round's buttons: the effect first, then the act with its reason."""

import pytest

from tests.operation.facts import facts
from tests.support.panels import PARIS, make_panel
from tests.support.service import ok, refused

DAYS = list(make_panel(days=3, asleep=0).days(PARIS))
ROUND = f"/dashboard/load/rounds/{DAYS[-1].round.date}"


def slots(first, last):
    starts = DAYS[-1].round.starts
    return {"start": PARIS.stamp(starts[first]), "until": PARIS.stamp(starts[last])}


@pytest.fixture
def afternoon(series, clock):
    """Six slots of the last round are observed, and two of them are flagged."""
    series.configure(lower_bound=1).play(DAYS[:-1])
    clock.now = DAYS[-1].round.issue_at
    series.issue(DAYS[-1])
    clock.now = DAYS[-1].round.ends[5] + 1
    series.observe(DAYS[-1], values=[*DAYS[-1].observed[:4], 0, 0])
    return series


def test_an_effect_stores_nothing_and_is_what_the_act_then_does(afternoon):
    client = afternoon.client
    for act in (
        {"kind": "switch_off", "expert": "e0", **slots(10, 20)},
        {"kind": "switch_on", "expert": "e0", **slots(15, 20)},
        {"kind": "override", "start": slots(8, 9)["start"], "values": [61_000, 62_000]},
        {"kind": "lift_override", "override": 1},
        {"kind": "confirm", **slots(0, 5)},
        {"kind": "exclude", **slots(4, 6)},
        {"kind": "lift_exclusion", "exclusion": 1},
    ):
        act, held = act | {"reason": "Why"}, facts(client.app.state.database, "load")
        effect = ok(client.post(f"{ROUND}/effect", json=act))
        assert facts(client.app.state.database, "load") == held
        assert effect["before"]["round"] != effect["after"]["round"]
        assert client.post(f"{ROUND}/act", json=act).status_code == 204
        assert effect["after"]["round"].items() <= ok(client.get(ROUND)).items()
        assert effect["after"]["rmse"] == afternoon.read("/status")["recent_rmse"]
        assert afternoon.read("/writes")["writes"][0]["reason"] == "Why"
    entries = ok(client.get("/dashboard/load/log"))["entries"]
    assert [step["action"] for each in entries if each["reason"] for step in each["steps"]] == [
        *("deactivate", "issue", "activate", "issue", "override", "issue"),
        *("lift_override", "issue", "observe", "exclude", "lift_exclusion"),
    ]
    assert [flag["time"] for flag in ok(client.get(ROUND))["flagged"]] == [slots(5, 6)["start"]]


def test_an_act_needs_a_reason_and_the_version_whose_effect_was_shown(afternoon):
    client, once = afternoon.client, {"Idempotency-Key": "one"}
    act = {"kind": "switch_off", "expert": "e0", "version": 1, **slots(10, 20)}
    refused(client.post(f"{ROUND}/act", json=act | {"reason": " "}), 422, "missing_reason")
    refused(client.post(f"{ROUND}/effect", json={"kind": "exclude"}), 422, "missing_field")
    refused(client.post(f"{ROUND}/effect", json=act | slots(0, 3)), 409, "slots_sealed")
    act["reason"] = "Its feed is down"
    for _ in range(2):
        assert client.post(f"{ROUND}/act", json=act, headers=once).status_code == 204
    refused(client.post(f"{ROUND}/act", json=act | {"expert": "e1"}), 409, "round_changed")
    assert [own["reason"] for own in ok(client.get(ROUND))["versions"]] == [None, act["reason"]]
