"""Rare but legitimate use."""

import pytest

from tests.support.panels import PARIS, make_panel
from tests.support.rows import panel_rows, send
from tests.support.service import Series, codes, noon_body, nulls, ok, refused
from tests.support.use_cases import verify

DAYS = list(make_panel(days=5, asleep=0).days(PARIS))


@pytest.mark.parametrize("route", ["/forecasts", "/observations", "/history"])
def test_a_file_with_sites_is_refused_by_a_series_without(series, route):
    rows = [[PARIS.stamp(at), site, 1, 2] for at in DAYS[0].round.starts for site in "xy"]
    response = send(series, route, ["time", "site", "observed", "gam"], rows)
    assert "x, y" in refused(response, 422, "no_sites")


def test_values_out_of_bounds_that_nothing_can_replace_are_held_at_the_bound(series):
    series.configure(upper_bound=1000)
    forecast = series.issue(DAYS[0])
    assert forecast["values"] == [1000] * 48 and "expert_doubtful" in codes(forecast)
    assert series.read("/experts/e0/forecasts/2021-03-20")["values"] == nulls(
        DAYS[0].forecasts[:, 0]
    )


def test_a_round_is_reissued_after_its_observations_are_taken_back(series, clock):
    clock.now = DAYS[0].round.start - 60
    series.play(DAYS[:1])
    ok(series.client.delete(f"{series.path}/observations?from=2021-03-20&until=2021-03-20"))
    change = ok(series.post("/experts/e0/deactivate", {"from": "2021-03-20T11:00:00Z"}))
    assert change["forecasts"][0]["weights"]["e0"] == [0] * 48


def test_a_flag_on_a_short_day_outlasts_the_next_observation(series, caller):
    series.configure(resolution="P1D", issue_time="00:00", lower_bound=1)
    for day, value in (("2024-03-31", 0), ("2024-04-01", 5)):
        ok(series.post("/observations", {"date": day, "values": [value]}))
    assert len(series.read("/observations")["flagged"]) == 1
    assert verify(caller, "load") == []


def test_rows_missing_from_a_file_leave_stored_values_alone(series):
    first = series.issue(DAYS[0])
    header, rows = panel_rows(DAYS[:1])
    head, *body = ([row[0], *row[2:]] for row in (header, *rows[:10], *rows[19:]))
    again = ok(send(series, "/forecasts", head, body))
    assert (again["version"], again["values"]) == (1, first["values"])
    assert "leave out 9" in again["warnings"][-1]["detail"]


def test_the_receipt_says_what_the_next_round_learns_from(series):
    series.configure(observation_delay="P2D")
    for day in DAYS[:4]:
        series.issue(day)
    learned_until = [series.observe(day) for day in DAYS[:2]][-1]["learned_until"]
    assert learned_until == series.issue(DAYS[4])["learned_until"] == "2021-03-22T12:00:00+01:00"


def test_an_imported_round_that_is_observed_cannot_become_an_issued_one(series):
    ok(send(series, "/history", *panel_rows(DAYS[:1])))
    answer = series.issue(DAYS[0])
    assert (answer["origin"], codes(answer)) == ("replayed", ["slots_sealed"])
    assert series.read("/scores")["published"] is None


def test_an_import_says_that_it_reissued_a_round_or_met_a_deactivation(series):
    series.issue(DAYS[0])
    ok(series.post("/experts/e1/deactivate", {"from": "2021-03-20T11:00:00Z"}))
    rows = [[PARIS.stamp(start), 1, 2] for start in DAYS[0].round.starts]
    receipt = ok(send(series, "/history", ["time", "e0", "e1"], rows))
    assert codes(receipt) == ["expert_deactivated", "round_reissued"]
    assert receipt["forecasts"] == [series.read("/forecasts/latest")]


def test_a_built_in_expert_that_is_switched_off_is_not_missed(series):
    series.configure(builtin_experts=["yesterday"]).play(DAYS[:3])
    series.configure()
    assert series.read("/weights")["weights"]["builtin.yesterday"] == 0
    assert series.issue(DAYS[3])["warnings"] == []


def test_a_new_version_says_that_it_keeps_the_settings_it_was_pinned_with(series):
    series.issue(DAYS[0])
    series.configure(rule="uniform")
    assert codes(series.issue(DAYS[0]._replace(forecasts=DAYS[0].forecasts + 1))) == [
        "settings_pinned"
    ]


def test_a_client_on_summer_time_still_issues_todays_round(series):
    body = noon_body(DAYS[0]) | {"date": None, "start": "2021-03-20T10:00:00Z"}
    forecast = ok(series.post("/forecasts", body))
    assert forecast["date"] == "2021-03-20" and forecast["values"].count(None) == 2


def test_a_day_that_a_zone_skipped_has_no_round(client):
    series = Series(client).configure(timezone="Pacific/Apia", issue_time="00:00")
    body = {"date": "2011-12-29", "experts": {"a": [1] * 48}}
    ok(series.post("/forecasts", body))
    refused(series.post("/forecasts", body | {"date": "2011-12-30"}), 422, "skipped_date")
    assert series.read("/weights")["date"] == "2011-12-31"


def test_a_period_may_be_given_under_its_other_names(series):
    series.play(DAYS[:3])
    assert series.read("/scores", start="2021-03-21", to="2021-03-21", oracles=False)["slots"] == 48
