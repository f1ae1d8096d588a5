from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest

import loadmix
from loadmix import client as module

NOON = datetime(2019, 4, 22, 10, tzinfo=UTC)


def test_a_day_runs_through_the_client_with_arrays_and_frames(connect):
    client = connect()
    frame = pd.DataFrame({"a": np.full(48, 100), "b/c": [np.nan] + [200.0] * 47})
    forecast = client.issue("load", NOON.date(), frame)
    assert (forecast.start, forecast.values[:2]) == (NOON, [100, 150])
    assert client.deactivate("load", "b/c", NOON).forecasts[0].values[1] == 100
    assert client.activate("load", "b/c", NOON).forecasts[0].version == 3
    assert client.submit("load", "d", "2019-04-22", (300 for _ in range(48))).version == 4
    assert client.observe("load", NOON, np.full(48, 90, np.float32)).new == 48
    assert client.forecast("load", version=1) == forecast
    assert client.weights("load", active=["a", "d"]).weights == {"a": 1, "b/c": 0, "d": 0}


def test_a_lost_answer_is_retried_without_issuing_twice(connect, waits):
    busy = httpx.Response(503, headers={"Retry-After": "7"})
    client = connect(httpx.ReadTimeout("slow"), busy, httpx.Response(502), backoff=1)
    assert client.issue("load", "2019-04-22", {"a": iter([1] * 48)}).version == 1
    assert waits == [pytest.approx(1, abs=0.25), 7, pytest.approx(4, abs=1)]


def test_a_fleet_is_sent_in_batches_and_only_a_busy_series_is_sent_again(
    connect, waits, monkeypatch
):
    monkeypatch.setattr(module, "_BATCH_SERIES", 2)
    connect().put_series("other", "Europe/Paris", rule="uniform")
    busy = {"status": 503, "body": {"code": "series_busy", "detail": "Later."}}
    gone = {"status": 404, "body": {"code": "gone", "detail": "For good."}}
    client = connect(httpx.Response(200, json={"series": {"load": busy, "unknown": gone}}))
    noon = {"date": NOON.date(), "experts": {"a": np.full(48, 100)}}
    unsendable = noon | {"experts": {"a": [object()]}}
    found = client.issue_many({"load": noon, "bad": unsendable, "unknown": noon, "other": noon})
    assert (found["load"].values[0], found["other"].version, len(waits)) == (100, 1, 1)
    assert (found["unknown"].code, found["bad"].code) == ("gone", "invalid_request")
    observed = {"load": {"start": NOON, "values": iter([90])}}
    assert client.observe_many(observed, reason="Meter")["load"].new == 1
    assert connect(httpx.ConnectError(""), retries=0).issue_many({"load": noon})["load"].status == 0


def test_a_refusal_is_raised_at_once_with_its_cause(connect, waits):
    with pytest.raises(loadmix.ProblemError, match="has 48 slots") as caught:
        connect().issue("load", "2019-04-22", {"a": [1]})
    error = caught.value
    assert (error.status, error.code, error.field, waits) == (422, "wrong_length", "experts.a", [])


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (httpx.ConnectError("refused"), "unreachable"),
        (httpx.Response(504, text="<p>"), "unexpected_answer"),
    ],
)
def test_retries_end(connect, waits, fault, code):
    with pytest.raises(loadmix.ProblemError) as caught:
        connect(*[fault] * 9, retries=2).weights("load")
    assert (caught.value.code, len(waits)) == (code, 2)


def test_a_forecast_has_its_slots_times_when_the_clocks_change_too_and_makes_a_frame(connect):
    client = connect()
    client.put_series("odd", "Europe/Paris", resolution="PT2H", sites=["n", "e"], rule="uniform")
    plain = client.issue("load", "2019-04-22", {"a": range(48)})
    assert plain.times[-1].isoformat() == "2019-04-23T11:30:00+02:00"
    assert plain.to_frame().loc["2019-04-22T11:00Z", ["forecast", "weight:a"]].tolist() == [2, 1]
    odd = client.issue("odd", "2019-03-30", {"a": {"n": range(12), "e": range(12, 24)}})
    assert [time.isoformat()[11:] for time in odd.times[7:9]] == [
        "03:00:00+02:00",
        "04:00:00+02:00",
    ]
    assert odd.to_frame()["forecast"].iloc[:3].tolist() == [0, 12, 1]
    assert odd.to_frame().index.names == ["time", "site"] and odd.values == []


def test_an_analyst_imports_a_frame_and_reads_all_that_the_series_knows(connect):
    client, times = connect(), pd.date_range(NOON, periods=96, freq="30min")
    past = pd.DataFrame({"observed": 100.0, "a": 101.0, "b": 110.0}, times)
    assert client.import_history("load", past).rounds == 2
    client.issue("load", "2019-04-24", {"a": [101] * 48, "b": [np.inf] * 48}, on_error="skip")
    assert client.observations("load", until="2019-04-22").to_frame()["observed"].sum() == 4800
    assert client.scores("load", oracles=False).to_frame().loc[("expert", "b"), "rmse"] == 10
    assert client.weight_history("load").to_frame()["a"].tolist() == [0.5, 1, 1]
    assert [each.series for each in client.statuses()] == [client.list_series()[0]["name"]]
    assert client.status("load").warnings[0].code == "expert_rejected"
    assert client.submission("load", "a", "2019-04-24").received_from == "local"
    assert client.change_settings("load", lower_bound=5)["lower_bound"] == 5
    assert client.change_settings("load", lower_bound=None) == client.settings("load")
    assert client.settings("load")["lower_bound"] is None


def test_the_person_on_duty_mends_through_the_client(connect):
    client, day = connect(), "2019-04-22"
    client.issue("load", day, {"a": [100] * 48, "b": [200] * 48})
    assert client.override("load", day, NOON, [7], reason="Storm").values[:2] == [7, 150]
    assert client.lift_override("load", day, reason="Calm").values[0] == 150
    assert [each.reason for each in client.writes("load", limit=3)] == ["Calm", "Calm", "Storm"]
    assert client.rename_expert("load", "a", "z").name == "z"
    assert client.retire_expert("load", "b").retired
    assert [each.name for each in client.experts("load")] == ["z"]
    assert not client.reinstate_expert("load", "b").retired
    client.observe("load", NOON, [150])
    assert client.issue_intraday("load", day).times[0].minute == 30
    assert [each.update for each in client.intraday("load", day)] == [1]
    made = client.exclude("load", NOON, NOON.replace(hour=12))
    assert (
        client.exclusions("load")[0].start == NOON == client.lift_exclusion("load", made.id).start
    )
    client.observe("load", NOON.replace(year=2018), [1, 2])
    assert client.retract("load", "2018-01-01", "2018-12-31").removed == 2
    client.issue("load", "2019-04-23", {"z": [1] * 48})
    client.withdraw("load", "2019-04-23")
    assert client.versions("load", "2019-04-23").versions[0].withdrawn
    client.delete_series("load")
    assert client.list_series() == []


def test_a_copy_that_arrives_after_a_later_call_undoes_nothing(connect, waits):
    first, other = connect(httpx.ReadTimeout("slow")), connect()
    module.time.sleep = lambda _: other.issue("load", "2019-04-22", {"a": [2] * 48})
    assert first.issue("load", "2019-04-22", {"a": [1] * 48}).version == 1
    assert other.forecast("load").values[0] == 2
