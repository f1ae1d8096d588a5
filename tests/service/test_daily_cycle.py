from datetime import date

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, noon_body, nulls, numbers, ok, refused

PANEL = make_panel(days=12)
DAYS = list(PANEL.days(PARIS))
NOON = "2019-04-22T12:00:00+02:00"


def flat(**experts):
    return {"date": "2019-04-22", "experts": {k: [v] * 48 for k, v in experts.items()}}


def test_the_first_forecast_is_the_mean_of_the_awake_experts(series, clock):
    clock.now = 1_555_927_205
    body = flat(a=100, b=200)
    body["experts"]["b"][47] = None
    assert ok(series.post("/forecasts", body)) == {
        "series": "load",
        "date": "2019-04-22",
        "version": 1,
        "rule": "mlpol",
        "unit": "MW",
        "start": NOON,
        "resolution": "PT30M",
        "origin": "issued",
        "issued_at": "2019-04-22T12:00:05+02:00",
        "issued_by": "local",
        "learned_until": None,
        "values": [150] * 47 + [100],
        "correction": [0] * 48,
        "weights": {"a": [0.5] * 47 + [1], "b": [0.5] * 47 + [0]},
        "quantiles": {level: [None] * 48 for level in ("0.05", "0.5", "0.95")},
        "warnings": [],
    }


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"observation_delay": "PT12H"},
        {"lead_time": "PT12H", "observation_delay": "PT30H"},
        {"timezone": "America/New_York", "resolution": "PT1H", "issue_time": "09:00"},
        {"resolution": "P1D"},
    ],
    ids=str,
)
def test_every_rule_of_the_service_equals_the_backtest(client, settings):
    rules = ["auto", "mlpol", "ewa", "fixed_share"]
    series = Series(client).configure(rule=rules[0], challengers=rules[1:], **settings)
    calendar = Calendar.parse(**{"timezone": "Europe/Paris"} | settings)
    panel = make_panel(days=10, calendar=calendar)
    days = list(panel.days(calendar))
    series.play(days)
    for rule in rules:
        for day, expected in zip(days, play(panel, rule, calendar), strict=True):
            found = series.read(f"/forecasts/{day.round.date}", rule=rule)
            assert (found["rule"], found["origin"]) == (rule, "issued")
            np.testing.assert_allclose(numbers(found["values"]), expected.values, rtol=1e-12)


def test_values_are_the_weighted_experts_plus_the_correction(client):
    forecast = Series(client).configure(rule="auto").play(DAYS)[-1]
    weights = numbers([forecast["weights"][name] for name in DAYS[-1].experts]).T
    mix = np.nansum(weights * DAYS[-1].forecasts, axis=1)
    np.testing.assert_allclose(mix + forecast["correction"], forecast["values"], rtol=1e-14)
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_a_wrong_length_is_told_how_many_slots_the_day_has_and_why(series):
    response = series.post("/forecasts", flat(a=1) | {"date": "2019-10-26"})
    detail = refused(response, 422, "wrong_length")
    assert "50 slots" in detail and "clocks go back" in detail
    assert response.json()["field"] == "experts.a"


def test_a_client_that_always_sends_48_works_when_the_clocks_change(series):
    experts = {"a": list(range(100, 148))}
    spring = ok(series.post("/forecasts", {"start": "2019-03-30T11:00:00Z", "experts": experts}))
    assert (spring["values"], codes(spring)) == (experts["a"][:46], ["slots_left_over"])
    autumn = ok(series.post("/forecasts", {"start": "2019-10-26T10:00:00Z", "experts": experts}))
    assert autumn["values"] == [*experts["a"], 147, 147]
    assert codes(autumn) == ["slots_left_out", "observations_stale", "fallback_used"]
    assert "nearest forecast" in autumn["warnings"][2]["detail"]


def test_own_submissions_are_held_until_noon_and_reissue_after_it(series):
    first = ok(series.put("/experts/a/forecasts/2019-04-22", {"values": [100] * 48}))
    assert (first["changed"], first["version"], first["forecast"]) == (True, None, None)
    refused(series.get("/forecasts/2019-04-22"), 404, "not_issued")
    assert ok(series.post("/forecasts", {"date": "2019-04-22"}))["values"] == [100] * 48
    late = ok(series.put("/experts/b/forecasts/2019-04-22", {"values": [300] * 48}))
    assert (late["version"], late["forecast"]["values"]) == (2, [200] * 48)
    assert series.read("/experts/b/forecasts/2019-04-22")["values"] == [300] * 48
    assert series.read("/forecasts/latest")["version"] == 2


def test_confidence_multiplies_a_weight_and_goes_with_the_values_it_came_with(series):
    doubtful = ok(series.post("/forecasts", flat(a=100, b=200) | {"confidence": {"b": 0.25}}))
    assert doubtful["values"] == pytest.approx([120] * 48)
    assert ok(series.post("/forecasts", flat(b=200)))["values"] == [150] * 48


def test_an_expert_that_joins_late_or_goes_missing_is_handled_and_named(series):
    series.play(DAYS[:3])
    body = noon_body(DAYS[3])
    body["experts"]["newcomer"] = nulls(DAYS[3].observed)
    del body["experts"]["e1"]
    forecast = ok(series.post("/forecasts", body))
    assert codes(forecast) == ["expert_missing", "expert_new"]
    assert "'e1'" in forecast["warnings"][0]["detail"]
    assert forecast["weights"]["e1"] == [0] * 48
    series.observe(DAYS[3])
    assert series.read("/weights")["weights"]["newcomer"] > 0.25
    listed = {expert["name"]: expert for expert in series.read("/experts")["experts"]}
    assert listed["newcomer"]["first_submission"] == "2021-03-23"
    assert (listed["e0"]["activity"], listed["newcomer"]["activity"]) == (1, 0.25)
    assert listed["e1"]["last_submission"] == "2021-03-22"


def test_the_weights_route_gives_what_the_next_round_uses(series):
    series.play(DAYS[:3])
    view = series.read("/weights")
    assert (view["date"], view["learned_until"]) == ("2021-03-23", "2021-03-23T12:00:00+01:00")
    pair = series.read("/weights", active="e0,e1")["weights"]
    both = view["weights"]["e0"] + view["weights"]["e1"]
    assert pair["e0"] == pytest.approx(view["weights"]["e0"] / both) and pair["e2"] == 0
    body = {"date": view["date"], "experts": {name: [1] * 48 for name in view["weights"]}}
    used = ok(series.post("/forecasts", body))["weights"]
    assert {name: slots[0] for name, slots in used.items()} == pytest.approx(view["weights"])
    history = series.read("/weights/history", **{"from": "2021-03-22"})["rounds"]
    assert [entry["date"] for entry in history] == ["2021-03-22", "2021-03-23"]
    assert history[-1]["weights"] == pytest.approx(view["weights"])


def test_a_new_series_answers_every_read(series):
    assert series.read("/weights")["weights"] == {}
    assert series.read("/weights/history")["rounds"] == series.read("/experts")["experts"] == []
    assert series.read("/observations")["values"] == []
    assert series.read("/scores")["slots"] == 0
    refused(series.get("/forecasts/latest"), 404, "not_issued")


def test_a_rule_added_later_catches_up_and_can_be_published(series):
    series.play(DAYS[:9])
    series.configure(challengers=["ewa"])
    expected = play(PANEL, "ewa")
    past = series.read(f"/forecasts/{DAYS[5].round.date}", rule="ewa")
    assert (past["origin"], past["values"]) == ("replayed", nulls(expected[5].values))
    series.configure(rule="ewa")
    assert series.issue(DAYS[9])["values"] == nulls(expected[9].values)
    assert series.read(f"/forecasts/{DAYS[5].round.date}")["rule"] == "mlpol"


def test_a_slot_with_no_awake_expert_takes_last_weeks_value_else_yesterdays(series):
    def first_slot(day):
        asleep = day.forecasts.copy()
        asleep[0] = np.nan
        forecast = series.issue(day._replace(forecasts=asleep))
        series.observe(day)
        assert forecast["values"][0] == forecast["correction"][0]
        return forecast["values"][0], codes(forecast)

    found = [first_slot(day) for day in DAYS[:10]]
    assert found[0] == (None, ["no_awake_expert"])
    assert found[3] == (DAYS[2].observed[0], ["fallback_used"])
    assert found[9] == (DAYS[2].observed[0], ["fallback_used"])  # across a clock change


def test_a_series_can_ask_to_be_issued_with_no_expert_at_all(series):
    series.observe(DAYS[0])
    body = {"date": str(date(2021, 3, 21))}
    refused(series.post("/forecasts", body), 422, "no_awake_expert")
    series.configure(issue_without_experts=True)
    assert ok(series.post("/forecasts", body))["values"] == nulls(DAYS[0].observed)
