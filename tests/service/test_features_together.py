"""Where two features meet."""

import pytest

from loadmix.domain.calendar import Calendar, utc_stamp
from tests.support.panels import make_panel
from tests.support.service import Series, codes, in_process, noon_body, ok, refused

CALENDAR = Calendar.parse("Europe/Paris", "PT3H")
DAYS = list(make_panel(days=8, experts=2, calendar=CALENDAR).days(CALENDAR))
DAY, CLOCK_CHANGE = DAYS[0], DAYS[7]
ROUND = f"/forecasts/{DAY.round.date}"


@pytest.fixture
def series(sqlite_url, clock):
    with in_process(sqlite_url, clock) as client:
        yield Series(client).configure(resolution="PT3H")


def test_renaming_an_expert_that_a_prior_names_warns(series):
    ok(series.patch("", {"challengers": ["auto", "mlpol:prior=[e0:0.01]"]}))
    series.issue(DAY)
    assert codes(ok(series.patch("/experts/e1", {"name": "vendor"}))) == []
    assert codes(ok(series.patch("/experts/e0", {"name": "gam"}))) == ["prior_unused"]


def test_an_expert_cannot_be_renamed_to_the_series_own_intervals(series):
    series.issue(DAY)
    refused(series.patch("/experts/e0", {"name": "builtin.intervals"}), 422, "invalid_name")


def test_renaming_a_series_is_refused_but_its_settings_can_be_sent_back(series):
    assert "Export it" in refused(series.patch("", {"name": "new"}), 422, "invalid_request")
    assert ok(series.patch("", series.read() | {"auto_issue": True}))["auto_issue"]


def test_the_confidence_of_an_absent_expert_does_not_stop_a_call_that_skips(series):
    body = noon_body(DAY) | {"confidence": {"vendor": 0.5}}
    refused(series.post("/forecasts", body), 422, "invalid_confidence")
    answer = ok(series.post("/forecasts", body | {"on_error": "skip"}))
    assert codes(answer) == ["expert_rejected"]
    assert list(answer["weights"]) == ["e0", "e1"]


def test_a_call_that_skips_every_expert_says_what_was_wrong(series):
    body = {"date": str(DAY.round.date), "experts": {"gam": [5e4] * 7}, "on_error": "skip"}
    assert "has 7 values" in refused(series.post("/forecasts", body), 422, "no_awake_expert")


def test_an_override_needs_no_expert(series):
    series.issue(DAY)
    for name in DAY.experts:
        ok(series.delete(f"/experts/{name}"))
    assert ok(series.put(ROUND + "/override", {"values": [5e4] * 8}))["values"] == [5e4] * 8


def test_an_override_that_only_holds_a_value_in_place_stays_once_slots_are_sealed(series):
    values = series.issue(DAY)["values"]
    series.observe(DAY, slice(2))
    body = {"start": utc_stamp(DAY.round.starts[-1]), "values": values[-1:]}
    assert ok(series.put(ROUND + "/override", body))["override"] == [0] * 8


def test_an_update_on_the_day_the_clocks_change_has_a_start_for_each_value(series):
    issued = series.issue(CLOCK_CHANGE)
    series.observe(CLOCK_CHANGE, slice(2))
    update = ok(series.post(f"/forecasts/{CLOCK_CHANGE.round.date}/intraday", {}))
    assert update["slot_starts"] == issued["slot_starts"][2:]
    assert len(update["slot_starts"]) == len(update["values"])
