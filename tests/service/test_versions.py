"""Pinned rounds, versions that never change, sealed slots and safe retries."""

import numpy as np
import pytest
from sqlalchemy import update

from loadmix.domain.calendar import utc_stamp
from loadmix.rules.auto import Auto
from loadmix.rules.convex.mlpol import MlPol
from loadmix.rules.linear import moments
from loadmix.service.state import pins
from loadmix.store import tables
from tests.support.panels import PARIS, make_panel, play
from tests.support.rows import panel_rows, send
from tests.support.service import codes, noon_body, nulls, numbers, ok, refused
from tests.support.use_cases import verify

PANEL = make_panel(days=6, asleep=0)
DAYS = list(PANEL.days(PARIS))
TODAY = DAYS[3]
ROUND = f"/forecasts/{TODAY.round.date}"


@pytest.fixture
def learned(series):
    series.configure(rule="ewa:eta=1e-8", challengers=["mlpol"]).play(DAYS[:3])
    return series


def at(slot):
    return utc_stamp(TODAY.round.starts[slot])


def shifted(by):
    return TODAY._replace(forecasts=TODAY.forecasts + by)


def test_deactivating_renormalises_in_a_new_version_and_keeps_the_old_one(learned):
    first = learned.issue(TODAY)
    change = ok(learned.post("/experts/e0/deactivate", {"from": at(10), "until": at(20)}))
    (second,) = change["forecasts"]
    assert (second["version"], codes(second)) == (2, ["expert_deactivated"])
    before, after = (numbers(list(each["weights"].values())) for each in (first, second))
    assert (after[0, 10:20] == 0).all()
    np.testing.assert_allclose(after[1:, 10:20], before[1:, 10:20] / (1 - before[0, 10:20]))
    assert (
        second["values"][:10] + second["values"][20:] == first["values"][:10] + first["values"][20:]
    )
    assert learned.read(ROUND, version=1) == first
    assert learned.read(ROUND, rule="mlpol")["weights"]["e0"][10] == 0
    (third,) = ok(learned.post("/experts/e0/activate", {"from": at(0)}))["forecasts"]
    assert (third["version"], third["values"]) == (3, first["values"])
    versions = learned.read(ROUND + "/versions")["versions"]
    assert [each["experts"]["e0"][10] is None for each in versions] == [False, True, False]


def test_a_deactivation_with_no_end_holds_for_later_rounds(learned):
    assert ok(learned.post("/experts/e1/deactivate", {"from": at(0)}))["forecasts"] == []
    assert learned.read("/weights")["weights"]["e1"] == 0
    assert learned.play(DAYS[3:5])[1]["weights"]["e1"] == [0] * 48
    listed = learned.read("/experts")["experts"][1]
    assert listed["status"] == "deactivated"
    assert listed["deactivated"] == [{"from": "2021-03-23T12:00:00+01:00", "until": None}]


def test_a_round_keeps_its_state_through_revisions_until_it_is_refreshed(learned):
    first = learned.issue(TODAY)
    learned.observe(DAYS[2], values=nulls(DAYS[2].forecasts[:, 3]))
    ok(learned.post("/experts/e3/deactivate", {"from": at(47)}))
    assert learned.read(ROUND)["values"][:47] == first["values"][:47]
    refreshed = learned.issue(TODAY, refresh_weights=True)
    assert refreshed["version"] == 3 and refreshed["weights"]["e3"][0] > first["weights"]["e3"][0]
    assert learned.issue(TODAY, refresh_weights=True) == refreshed


def test_a_round_keeps_its_rule_and_quantiles_when_the_series_changes(learned):
    first = learned.issue(TODAY)
    learned.configure(rule="uniform", quantiles=[0.1, 0.9])
    assert learned.issue(TODAY) == first
    moved = learned.issue(shifted(10))
    assert (moved["rule"], moved["weights"]) == (first["rule"], first["weights"])
    refreshed = learned.issue(TODAY, refresh_weights=True)
    assert (refreshed["rule"], list(refreshed["quantiles"])) == ("uniform", ["0.1", "0.9"])


def test_every_call_can_be_sent_again_without_a_trace(learned):
    calls = [
        lambda: learned.issue(TODAY),
        lambda: ok(learned.put(f"/experts/new{ROUND}", {"values": [5e4] * 48}))["forecast"],
        lambda: learned.observe(TODAY, slice(8))["learned_until"],
        lambda: ok(learned.post("/experts/e2/deactivate", {"from": at(4)})),
        lambda: learned.issue(shifted(7)),
    ]
    for call in calls:
        first, writes = call(), learned.read("/writes")
        assert call() == first
        assert learned.read("/writes") == writes
    learned.observe(TODAY)
    assert (
        learned.issue(
            TODAY._replace(forecasts=np.vstack([TODAY.forecasts[:8], shifted(7).forecasts[8:]]))
        )["version"]
        == 4
    )


def test_observed_slots_are_sealed_and_the_rest_may_still_change(learned, caller):
    first = learned.issue(TODAY)
    learned.observe(TODAY, slice(10))
    second = learned.issue(shifted(100))
    assert codes(second) == ["slots_sealed"] and second["values"][:10] == first["values"][:10]
    assert second["values"][10:] == pytest.approx([value + 100 for value in first["values"][10:]])
    refused(
        learned.post("/experts/e0/deactivate", {"from": at(0), "until": at(10)}),
        409,
        "slots_sealed",
    )
    change = ok(learned.post("/experts/e0/deactivate", {"from": at(0)}))
    assert codes(change) == ["slots_sealed"]
    assert change["deactivated"][0]["from"] == "2021-03-23T17:00:00+01:00"
    learned.observe(TODAY)
    refused(learned.post("/forecasts", noon_body(shifted(5))), 409, "slots_sealed")
    refused(
        learned.put(f"/experts/cheat{ROUND}", {"values": nulls(TODAY.observed)}),
        409,
        "slots_sealed",
    )
    assert "cheat" not in learned.read("/weights")["weights"]
    assert verify(caller, "load") == []


def test_refreshing_leaves_sealed_slots_as_they_were_issued(learned):
    first = learned.issue(TODAY)
    learned.observe(TODAY, slice(10))
    learned.observe(DAYS[2], values=nulls(DAYS[2].forecasts[:, 3]))
    second = learned.issue(TODAY, refresh_weights=True)
    assert (
        second["values"][:10] == first["values"][:10]
        and second["values"][10] != first["values"][10]
    )


def test_a_round_issued_late_learns_nothing_from_its_own_or_later_days(learned):
    for name, values in noon_body(TODAY)["experts"].items():
        ok(learned.put(f"/experts/{name}{ROUND}", {"values": values}))
    learned.observe(TODAY)
    learned.play(DAYS[4:])
    late = learned.issue(TODAY)
    assert late["values"] == nulls(play(PANEL, "ewa:eta=1e-8")[3].values)
    assert late["learned_until"] == late["start"]


def test_the_gate_seals_slots_as_they_begin(series, clock):
    series.configure(enforce_gate=True)
    clock.now = TODAY.round.start - 60
    first = series.issue(TODAY)
    clock.now = int(TODAY.round.starts[3]) + 1
    second = series.issue(shifted(100))
    assert second["values"][:4] == first["values"][:4] and second["values"][4] != first["values"][4]
    change = ok(series.post("/experts/e0/deactivate", {"from": at(0)}))
    assert change["forecasts"][0]["weights"]["e0"][3:5] == [0.25, 0]
    refused(
        series.post("/observations", {"start": at(4), "values": [1]}), 422, "future_observation"
    )
    refused(series.post("/forecasts", noon_body(DAYS[0])), 409, "slots_sealed")


def test_a_change_that_would_leave_a_round_all_null_is_refused(series):
    first = series.issue(TODAY._replace(experts=("e0",)))
    refused(series.post("/experts/e0/deactivate", {"from": at(0)}), 422, "no_awake_expert")
    assert (
        series.read(ROUND) == first and series.read("/experts")["experts"][0]["deactivated"] == []
    )


def test_a_round_whose_pin_was_let_go_is_renormalised_from_what_it_issued(learned, monkeypatch):
    monkeypatch.setattr(pins, "MOST_HELD", 2)
    first, *_ = [learned.issue(day) for day in DAYS[3:6]]
    learned.observe(DAYS[2], values=nulls(DAYS[2].forecasts[:, 3]))
    change = ok(learned.post("/experts/e0/deactivate", {"from": at(10), "until": at(20)}))
    (second,) = change["forecasts"]
    assert (second["version"], codes(second)[-1]) == (2, "weights_carried_over")
    before, after = (numbers(list(each["weights"].values())) for each in (first, second))
    np.testing.assert_allclose(after[1:, 10:20], before[1:, 10:20] / (1 - before[0, 10:20]))
    assert second["values"][20:] == first["values"][20:]
    assert second["values"] == pytest.approx((after.T * TODAY.forecasts).sum(axis=1))


def broken(*_):
    raise ZeroDivisionError


@pytest.mark.parametrize("step", ["predict", "learn"])
def test_a_challenger_that_fails_blocks_nothing_and_recovers(learned, monkeypatch, caller, step):
    with monkeypatch.context() as patch:
        patch.setattr(MlPol, step, broken)
        learned.issue(TODAY)
        assert codes(learned.observe(TODAY)) == ["rule_failed"]
        forecast = learned.issue(DAYS[4])
    assert codes(forecast) == ["rule_failed"]
    assert forecast["values"] == nulls(play(PANEL, "ewa:eta=1e-8")[4].values)
    assert learned.observe(DAYS[4])["warnings"] == [] and verify(caller, "load") == []


def test_a_forecast_goes_out_even_when_the_published_rule_fails(series, monkeypatch):
    monkeypatch.setattr(MlPol, "predict", broken)
    forecast = series.issue(TODAY)
    assert codes(forecast) == ["rule_failed", "rule_replaced"]
    assert forecast["values"] == pytest.approx(TODAY.forecasts.mean(axis=1))


def test_a_rule_that_outgrows_its_memory_says_so_and_blocks_nothing(series, monkeypatch):
    monkeypatch.setattr(moments, "MOST_CELLS", 5000)
    series.configure(challengers=["ridge:per_slot=true,penalty=1", "ridge:per_slot=true"])
    series.issue(TODAY)
    (warning,) = series.observe(TODAY)["warnings"]
    assert warning["detail"].startswith("ridge:per_slot=true failed. Ridge on 4 experts")


def test_an_open_round_outlives_a_release_that_changes_its_rule(series, caller, monkeypatch):
    days = list(make_panel(days=30, asleep=0).days(PARIS))
    biased = [day._replace(observed=day.observed + 900) for day in days[:-1]]
    ok(send(series.configure(rule="auto"), "/history", *panel_rows(biased)))
    first, today = series.issue(days[-1]), days[-1].round
    with caller.database.write() as connection:
        connection.execute(update(tables.rounds).values(pinned_format=1))
        connection.execute(update(tables.checkpoints).values(format=1))
        connection.execute(update(tables.series).values(revision=None))
    learn = Auto.learn
    monkeypatch.setattr(Auto, "learn", lambda own, b, seen, memo: learn(own, b, seen - 500, memo))
    night = {"from": utc_stamp(today.starts[20]), "until": utc_stamp(today.starts[30])}
    (second,) = ok(series.post("/experts/e0/deactivate", night))["forecasts"]
    assert "weights_carried_over" in codes(second)
    assert second["values"][:20] == first["values"][:20]
    weights = numbers(list(second["weights"].values())).T
    mix = (weights * days[-1].forecasts).sum(axis=1)
    assert second["values"] == pytest.approx(mix + second["correction"])
    assert (weights[20:30, 0] == 0).all() and weights.sum(axis=1) == pytest.approx(1)
    assert np.mean(second["correction"][20:30]) == pytest.approx(
        np.mean(first["correction"][20:30]), abs=200
    )
    shifts = numbers(second["quantiles"]["0.95"]) - first["quantiles"]["0.95"]
    assert shifts == pytest.approx(numbers(second["values"]) - first["values"])
