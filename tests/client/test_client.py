from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest

import loadmix
from loadmix import client as module
from tests.support.service import in_process

NOON = datetime(2019, 4, 22, 10, tzinfo=UTC)


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(module, "time", type("Time", (), {"sleep": waits.append}))
    return waits


@pytest.fixture
def connect(sqlite_url):
    """A client whose first calls meet the given faults, after the server has applied them."""
    with in_process(sqlite_url) as server:

        def connect(*faults, **options):
            faults = list(faults)

            def relay(request):
                answer = server.request(request.method, str(request.url), content=request.content)
                fault = faults.pop(0) if faults else None
                if isinstance(fault, Exception):
                    raise fault
                return fault or httpx.Response(answer.status_code, content=answer.content)

            return loadmix.Client(transport=httpx.MockTransport(relay), **options)

        connect().put_series("load", "Europe/Paris", rule="mlpol")
        yield connect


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
    infinite = noon | {"experts": {"a": [np.inf]}}
    found = client.issue_many({"load": noon, "bad": infinite, "unknown": noon, "other": noon})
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
