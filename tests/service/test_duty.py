"""The person on duty: overrides, withdrawal, exclusions, and experts that are renamed or leave."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest

from loadmix.domain.calendar import utc_stamp
from loadmix.service.transfer.archive import import_series
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, noon_body, nulls, numbers, ok, refused
from tests.support.use_cases import export_series, verify

PANEL = make_panel(days=6, asleep=0)
DAYS = list(PANEL.days(PARIS))
TODAY = DAYS[3]
ROUND = f"/forecasts/{TODAY.round.date}"


@pytest.fixture
def learned(series):
    series.configure(challengers=["uniform"]).play(DAYS[:3])
    return series


def at(slot, day=TODAY):
    return utc_stamp(day.round.starts[slot])


def override(series, slot, values, **more):
    return series.put(ROUND + "/override", {"start": at(slot), "values": values} | more)


def test_an_override_is_exact_outlasts_new_versions_and_teaches_nothing(learned):
    refused(override(learned, 10, [1]), 404, "not_issued")
    first, by_hand = learned.issue(TODAY), nulls(TODAY.observed[10:12])
    second = ok(override(learned, 10, by_hand, reason="Cup final"))
    assert second["values"] == first["values"][:10] + by_hand + first["values"][12:]
    difference = numbers(second["values"]) - first["values"]
    assert second["override"] == second["correction"] == pytest.approx(difference)
    assert "override" not in first and "Cup final" in second["warnings"][0]["detail"]
    assert learned.read("/writes")["writes"][1]["reason"] == "Cup final"
    assert ok(override(learned, 10, by_hand, reason="Cup final")) == second
    third = ok(learned.post("/experts/e0/deactivate", {"from": at(8), "until": at(14)}))
    assert third["forecasts"][0]["values"][10:12] == by_hand
    ok(learned.post("/experts/e0/activate", {"from": at(0)}))
    learned.observe(TODAY)
    assert learned.issue(DAYS[4])["values"] == nulls(play(PANEL, "mlpol")[4].values)
    scores = learned.read("/scores", oracles=False)
    assert (scores["overrides"]["slots"], scores["overrides"]["rmse"]) == (2, 0)
    assert scores["overrides"]["rmse_gain"] == pytest.approx(
        np.sqrt(np.mean(difference[10:12] ** 2))
    )
    assert scores["published"]["rmse"] < scores["rules"]["mlpol"]["rmse"]


def test_an_override_is_lifted_from_open_slots_only_and_half_the_value_is_warned_of(learned):
    first = learned.issue(TODAY)
    halved = ok(override(learned, 0, nulls(TODAY.observed[:4] / 2)))
    assert codes(halved) == ["overridden", "override_unusual"]
    learned.observe(TODAY, slice(2))
    refused(override(learned, 0, [5]), 409, "slots_sealed")
    refused(override(learned, 5, [None]), 422, "no_values")
    lifted = ok(learned.delete(ROUND + "/override"))
    assert lifted["values"] == halved["values"][:2] + first["values"][2:]


def test_a_withdrawn_round_stays_readable_and_its_date_can_be_issued_again(learned, caller):
    before = [learned.read(path) for path in ("/forecasts/latest", "/weights", "/scores")]
    wrong = learned.issue(TODAY._replace(forecasts=TODAY.forecasts / 2))
    ok(override(learned, 0, [1]))
    assert ok(learned.delete(ROUND, reason="Wrong file"))["withdrawn"] == 2
    assert [learned.read(path) for path in ("/forecasts/latest", "/weights", "/scores")] == before
    assert ok(learned.delete(ROUND))["withdrawn"] == 2
    read = learned.read(ROUND, version=1)
    assert (read["values"], read["withdrawn"], codes(read)) == (
        wrong["values"],
        True,
        ["withdrawn"],
    )
    refused(learned.get(ROUND, format="csv"), 404, "withdrawn")
    again = learned.issue(TODAY)
    assert (again["version"], again["values"]) == (3, nulls(play(PANEL, "mlpol")[3].values))
    marks = [each.get("withdrawn") for each in learned.read(ROUND + "/versions")["versions"]]
    assert marks == [True, True, None]
    learned.observe(TODAY)
    refused(learned.delete(ROUND), 409, "round_observed")
    refused(learned.delete("/forecasts/2020-01-01"), 404, "not_issued")
    assert verify(caller, "load") == []


def test_an_exclusion_is_as_if_never_observed_until_it_is_lifted(learned, caller):
    learned.issue(TODAY)
    learned.observe(TODAY, values=[0] * 8 + nulls(TODAY.observed[8:]))
    spoilt = learned.read("/weights"), learned.read("/status")["recent_rmse"]
    period = {"from": "2021-03-23T12:10:00+01:00", "until": at(8), "reason": "Load shedding"}
    made = ok(learned.post("/exclusions", period))
    assert (made["from"], made["observations"]) == ("2021-03-23T12:00:00+01:00", 8)
    assert ok(learned.post("/exclusions", period)) == made
    assert [each["reason"] for each in learned.read("/exclusions")["exclusions"]] == [
        "Load shedding"
    ]
    blank = np.where(np.isin(PANEL.times, TODAY.round.starts[:8]), np.nan, PANEL.observed)
    expected = play(replace(PANEL, observed=blank), "mlpol")[4].weights[0]
    assert list(learned.read("/weights")["weights"].values()) == pytest.approx(expected)
    scores = learned.read("/scores", oracles=False)
    assert (scores["excluded"], scores["pending"], scores["published"]["slots"]) == (8, 0, 184)
    assert learned.read("/status")["recent_rmse"] == pytest.approx(scores["published"]["rmse"])
    assert learned.read("/observations")["values"][-48] == 0 and verify(caller, "load") == []
    ok(learned.delete(f"/exclusions/{made['id']}"))
    assert (learned.read("/weights"), learned.read("/status")["recent_rmse"]) == spoilt
    refused(learned.delete(f"/exclusions/{made['id']}"), 404, "unknown_exclusion")
    wrong_year = {"from": at(0), "until": "2022-03-23T16:00:00+01:00"}
    assert codes(ok(learned.post("/exclusions", wrong_year))) == ["exclusion_unusual"]


def test_a_renamed_expert_keeps_its_weight_its_past_and_its_place_in_an_open_round(learned, caller):
    first = learned.issue(TODAY)
    ok(learned.patch("/experts/e0", {"name": "z"}))
    ok(learned.patch("/experts/e0", {"name": "z"}))  # a retry
    refused(learned.patch("/experts/e1", {"name": "z"}), 409, "expert_exists")
    assert learned.read(ROUND) == first
    assert learned.read("/weights/history")["rounds"][-1]["weights"]["z"] > 0
    (second,) = ok(
        learned.post("/experts/e3/deactivate", {"from": at(47), "until": at(0, DAYS[4])})
    )["forecasts"]
    assert second["weights"]["z"][:47] == first["weights"]["e0"][:47]
    ok(learned.post("/experts/e3/activate", {"from": at(0)}))
    learned.observe(TODAY)
    renamed = learned.issue(DAYS[4]._replace(experts=("z", "e1", "e2", "e3")))
    assert (renamed["values"], renamed["warnings"]) == (nulls(play(PANEL, "mlpol")[4].values), [])
    assert learned.read("/scores", oracles=False)["experts"]["z"]["slots"] == 4 * 48
    receipt = ok(learned.put(f"/experts/e0/forecasts/{DAYS[4].round.date}", {"values": [1] * 48}))
    assert "than 'z'" in receipt["warnings"][0]["detail"]  # the old name is a new expert
    assert learned.read(f"/experts/z{ROUND}")["values"] == nulls(TODAY.forecasts[:, 0])
    assert verify(caller, "load") == []


def test_a_retired_expert_leaves_answers_warnings_state_and_the_limit(learned, monkeypatch):
    without = replace(PANEL, experts=PANEL.experts[1:], forecasts=PANEL.forecasts[:, 1:])
    days = list(without.days(PARIS))
    assert codes(learned.issue(days[3])) == ["expert_missing"]
    ok(learned.delete("/experts/e0"))
    assert learned.read("/status")["missing_experts"] == []
    learned.observe(TODAY)
    after = learned.issue(days[4])
    assert (after["values"], after["warnings"]) == (nulls(play(without, "mlpol")[4].values), [])
    assert "e0" not in after["weights"] | learned.read("/weights")["weights"]
    assert codes(learned.issue(DAYS[4])) == ["expert_retired"]
    assert learned.read("/scores", oracles=False)["experts"]["e0"]["slots"] == 3 * 48
    assert learned.read("/experts", retired=True)["experts"][0]["status"] == "retired"
    ok(learned.patch("/experts/e0", {"retired": False}))
    assert learned.read("/weights")["weights"]["e0"] > 0
    ok(learned.delete("/experts/e0"))
    monkeypatch.setattr("loadmix.service.experts.enrol.MOST_EXPERTS", 4)
    ok(learned.put(f"/experts/new/forecasts/{DAYS[5].round.date}", {"values": [1] * 48}))
    refused(learned.patch("/experts/e0", {"retired": False}), 422, "too_many_experts")


def test_a_new_name_is_warned_of_and_a_look_alike_even_in_the_first_round(series):
    flat = [100] * 48
    first = ok(
        series.post("/forecasts", {"date": "2021-03-20", "experts": {"gam": flat, "GAM": flat}})
    )
    assert codes(first) == ["expert_new"] * 2 and "than 'gam'" in first["warnings"][0]["detail"]


def test_patch_changes_only_what_it_is_given(learned):
    before = learned.read()
    assert ok(learned.patch("", {"grace": "PT1800S", "reason": "Slow feed"})) == before | {
        "grace": "PT30M"
    }
    assert ok(learned.patch("", {"lower_bound": None})) == before | {"grace": "PT30M"}
    refused(learned.patch("", {"timezone": "UTC"}), 409, "would_reinterpret")
    refused(learned.patch("", {"rule": "mlpool"}), 422, "unknown_rule")
    assert learned.read("/writes")["writes"][0]["reason"] == "Slow feed"


@pytest.mark.parametrize("values", [[5e4] * 47, ["n/a"] * 48, None, {"north": [1] * 48}])
def test_one_vendors_invalid_values_need_not_stop_the_noon_call(learned, values):
    body = noon_body(TODAY)
    body["experts"]["e1"] = values
    body["confidence"] = {"e1": 0.5}
    assert learned.post("/forecasts", body).status_code == 422
    forecast = ok(learned.post("/forecasts", body | {"on_error": "skip"}))
    assert codes(forecast)[0] == "expert_rejected" and "'e1'" in forecast["warnings"][0]["detail"]
    assert forecast["weights"]["e1"] == [0] * 48 and None not in forecast["values"]
    assert learned.read("/status")["warnings"] == forecast["warnings"]
    gauge = 'loadmix_forecast_warning{code="expert_rejected",series="load"} 1.0'
    assert gauge in learned.client.get("/metrics").text


def test_a_late_retry_with_its_key_undoes_nothing(learned, clock):
    def send(day, key, path="/forecasts"):
        headers = {"Idempotency-Key": key}
        return learned.client.post(learned.path + path, json=noon_body(day), headers=headers)

    other = TODAY._replace(forecasts=TODAY.forecasts + 5)
    first, second = ok(send(TODAY, "A")), ok(send(other, "B"))
    again = send(TODAY, "A")
    assert (again.json(), again.headers["idempotent-replayed"]) == (first, "true")
    assert codes(ok(send(other, "A"))) == ["idempotency_key_reused"]
    assert learned.read("/forecasts/latest") == second
    refused(
        learned.client.delete(learned.path, headers={"Idempotency-Key": "A"}),
        422,
        "idempotency_key_reused",
    )


def test_a_retried_deletion_spares_a_series_that_was_made_again(series):
    def delete():
        return series.client.delete(series.path, headers={"Idempotency-Key": "gone"}).status_code

    assert (delete(), delete()) == (204, 204)
    assert series.configure() and delete() == 204 and series.read()["name"] == "load"


def test_an_export_carries_every_mending(learned, caller, tmp_path):
    learned.issue(DAYS[5])
    ok(learned.delete(f"/forecasts/{DAYS[5].round.date}"))
    learned.issue(TODAY)
    ok(override(learned, 3, [5e4], reason="Storm"))
    ok(learned.post("/exclusions", {"from": at(0, DAYS[2]), "until": at(30, DAYS[2])}))
    ok(learned.patch("/experts/e0", {"name": "z"}))
    ok(learned.delete("/experts/e3"))
    export_series(caller, "load", file := BytesIO())
    (tmp_path / "load.zip").write_bytes(file.getvalue())
    copy = Series(learned.client, import_series(caller, tmp_path / "load.zip", "copy"))
    for each in (learned, copy):
        ok(each.post("/experts/e1/deactivate", {"from": at(0)}))
    assert copy.read(ROUND)["weights"] == learned.read(ROUND)["weights"]
    withdrawn = f"/forecasts/{DAYS[5].round.date}/versions"
    for path in ("/exclusions", "/experts", "/weights", "/scores", withdrawn):
        assert copy.read(path) == learned.read(path) | {"series": "copy"}
    assert copy.read(ROUND)["values"][3] == 5e4 and verify(caller, "copy") == []


def test_each_input_says_when_it_came_and_from_which_key(series, clock):
    clock.now = DAYS[0].round.start
    series.issue(DAYS[0])
    for hours, part in ((1, slice(2)), (24, slice(None))):
        clock.now = DAYS[0].round.start + hours * 3600
        series.observe(DAYS[0], part)
    sent = series.read("/experts/e0/forecasts/2021-03-20")
    assert (sent["received_at"], sent["received_from"]) == ("2021-03-20T12:00:00+01:00", "local")
    found = series.read("/observations", deliveries=True)["deliveries"]
    assert [(each["count"], each["received_at"][8:13]) for each in found] == [
        (2, "20T13"),
        (46, "21T12"),
    ]


def test_experts_that_have_long_been_silent_share_one_warning(series):
    for day, names in (("01-01", "abcdefghijkl"), ("01-20", "y"), ("01-21", "z")):
        body = {"date": f"2021-{day}", "experts": dict.fromkeys(names, [1] * 48)}
        warnings = ok(series.post("/forecasts", body))["warnings"]
    recent, old = (each["detail"] for each in warnings if each["code"] == "expert_missing")
    assert "'y'" in recent and "'a', " in old and "'j' and 2 more" in old
