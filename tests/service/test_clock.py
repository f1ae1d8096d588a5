"""What the server's clock seals, and dates that are far from it."""

import time
from datetime import timedelta

import pytest

from loadmix.domain.calendar import utc_stamp
from tests.support.panels import PARIS, make_panel
from tests.support.service import codes, noon_body, nulls, ok, refused
from tests.support.use_cases import verify

DAYS = list(make_panel(days=6, asleep=0).days(PARIS))
TODAY, HOUR = DAYS[3], 3600
ROUND, NOON = f"/forecasts/{TODAY.round.date}", TODAY.round.start


@pytest.fixture
def live(series, clock):
    """Three days have gone by on the clock, and it is noon."""
    for day in DAYS[:3]:
        clock.now = day.round.start
        series.issue(day)
        clock.now = day.round.end
        series.observe(day)
    return series


def test_a_mistyped_year_is_passed_over_and_can_be_withdrawn(live, caller):
    today = live.issue(TODAY)
    reads = ("/forecasts/latest", "/weights", "/status")
    before = [live.read(path) for path in reads]
    wrong = live.issue(TODAY, date="2062-03-23", experts={"typo": [1] * 48})
    assert "date_far_ahead" in codes(wrong)
    assert live.read("/forecasts/latest") == today and live.read("/status") == before[2]
    assert live.read("/weights")["date"] == before[1]["date"]
    assert ok(live.client.get("/dashboard/load/summary"))["latest"] == today["date"]
    ok(live.client.delete(f"{live.path}/forecasts/2062-03-23"))
    assert [live.read(path) for path in reads] == before
    assert verify(caller, "load") == []


def test_a_far_date_is_the_latest_while_there_is_no_other_and_the_gate_refuses_it(series, clock):
    clock.now = NOON - 49 * HOUR
    assert series.issue(TODAY) == series.read("/forecasts/latest")
    series.configure(enforce_gate=True)
    refused(series.post("/forecasts", noon_body(DAYS[4])), 422, "date_far_ahead")
    assert "date_far_ahead" not in codes(series.issue(DAYS[2]))


def test_an_expert_cannot_answer_for_slots_that_have_passed(live, clock):
    first, truth = live.issue(TODAY), {"values": nulls(TODAY.observed)}
    clock.now = NOON + 10 * HOUR - 1
    receipt = ok(live.put(f"/experts/e3{ROUND}", truth))
    assert codes(receipt) == ["slots_sealed"]
    assert receipt["forecast"]["values"][:20] == first["values"][:20]
    stored = live.read(f"/experts/e3{ROUND}")["values"]
    assert stored == nulls(TODAY.forecasts[:20, 3]) + truth["values"][20:]
    clock.now = NOON + 30 * HOUR
    refused(live.put(f"/experts/e2{ROUND}", truth), 409, "slots_sealed")


def test_a_correction_within_the_grace_covers_the_first_slot(live, clock):
    first = live.issue(TODAY)
    clock.now = NOON + 600
    second = live.issue(TODAY._replace(forecasts=TODAY.forecasts + 10))
    assert second["values"][0] == pytest.approx(first["values"][0] + 10)


@pytest.mark.parametrize("minutes, lost", [(3, 0), (40, 2)])
def test_under_the_gate_a_first_issue_within_the_grace_is_whole(series, clock, minutes, lost):
    clock.now = NOON + 60 * minutes
    assert series.configure(enforce_gate=True).issue(TODAY)["values"].count(None) == lost


def test_a_late_first_issue_is_whole_and_the_scores_say_that_it_was_late(live, clock):
    assert "issued_after_slots" not in codes(live.read("/scores", oracles=False))
    clock.now = NOON + 3 * HOUR
    live.observe(TODAY, slice(4))
    assert None not in live.issue(TODAY)["values"]
    assert "issued_after_slots" in codes(live.read("/scores", oracles=False))


def test_observations_ahead_of_time_block_nothing_and_silence_no_alert(live, clock):
    clock.now = NOON - 60
    assert "observations_ahead" in codes(live.observe(TODAY))
    assert None not in live.issue(TODAY)["values"]
    change = ok(live.post("/experts/e0/deactivate", {"from": utc_stamp(NOON)}))
    assert change["forecasts"][0]["weights"]["e0"] == [0] * 48
    live.observe(DAYS[5])
    clock.now = NOON + 25 * HOUR
    assert live.read("/status")["observations_stale"]
    period = f"from={TODAY.round.date}&until={DAYS[5].round.date}"
    assert ok(live.client.delete(f"{live.path}/observations?{period}"))["removed"] == 96


def test_a_round_issued_early_says_when_it_should_be_refreshed(live, clock):
    early = live.issue(DAYS[5])
    assert "ahead of its time" in early["warnings"][0]["detail"]
    live.play(DAYS[3:5])
    clock.now = DAYS[5].round.start
    again = live.issue(DAYS[5])
    assert again["values"] == early["values"] and codes(again)[-1] == "weights_outdated"
    assert "refresh_weights" in again["warnings"][-1]["detail"]
    assert live.issue(DAYS[5], refresh_weights=True)["warnings"] == []


def test_on_the_real_clock_yesterdays_slots_are_sealed_once_issued(series):
    at = PARIS.round(PARIS.date_of(int(time.time())))
    series.configure(grace="PT0S")
    body = {"date": str(at.date), "experts": {"a": [100] * at.size}}
    assert ok(series.post("/forecasts", body))["values"] == [100] * at.size
    series.put(f"/experts/a/forecasts/{at.date}", {"values": [200] * at.size})
    assert series.read("/forecasts/latest")["values"][0] == 100
    far = ok(
        series.post(
            "/forecasts", {"start": utc_stamp(at.start + 4 * 86_400), "experts": body["experts"]}
        )
    )
    assert "date_far_ahead" in codes(far)
    assert series.read("/weights")["date"] == str(at.date + timedelta(1))
