"""Values with a time index land on the slots that it names."""

import numpy as np
import pandas as pd
import pytest

import loadmix

DAY, NOON = "2019-04-22", "2019-04-22T12:00:00+02:00"


def curve(first=NOON, count=48, step="30min", **zone):
    return pd.Series(
        np.arange(count, dtype=float), pd.date_range(first, periods=count, freq=step, **zone)
    )


@pytest.fixture
def client(connect):
    return connect()


@pytest.mark.parametrize(
    "values",
    [
        curve().tz_convert("Asia/Tokyo").iloc[::-1],
        curve("2019-04-22T00:00+02:00", 96) - 24,
        curve().tz_localize(None),
        curve().tz_convert("UTC").tz_localize(None),
        curve().rename(index=pd.Timestamp.isoformat).astype("Float64"),
    ],
    ids=["reversed", "longer", "naive local", "naive UTC", "text"],
)
def test_the_index_decides_the_slots(client, values):
    assert client.issue("load", DAY, {"a": values}).values == list(range(48))


def test_every_call_that_takes_values_aligns_them(client):
    client.issue(
        "load", DAY, {"a": [0] * 48, "b": curve().iloc[[2, 5]]}, covariates=curve().to_frame()
    )
    assert client.submission("load", "b", DAY).values[:6] == [None, None, 2, None, None, 5]
    assert client.submit("load", "c", DAY, curve().iloc[46:]).forecast.values[45:] == [0, 23, 23.5]
    assert client.override("load", DAY, None, curve().iloc[[7]]).values[6:9] == [0, 7, 0]
    run = client.send_run("load", "d", curve("2019-04-25T00:00Z", 100), issued=NOON).runs[0]
    assert (run.start, run.slots) == (pd.Timestamp("2019-04-25T00:00Z"), 100)
    client.observe("load", curve().iloc[[3, 1]])
    assert client.observe_many({"load": {"values": curve().iloc[[4]]}})["load"].new == 1
    assert client.observations("load").values == [1, None, 3, 4]
    client.put_series("zones", "Europe/Paris", sites=["n", "e"], rule="uniform")
    by_site = pd.DataFrame({"e": curve(), "n": curve().iloc[1:]}).iloc[::-1]
    assert client.issue("zones", experts={"a": by_site}).sites["n"].values[:2] == [None, 1]


@pytest.mark.parametrize(
    "day, values, code",
    [
        (
            "2019-10-26",
            curve("2019-10-26T12:00", 50, tz="Europe/Paris").tz_localize(None),
            "ambiguous_time",
        ),
        ("2019-03-30", curve("2019-03-30T12:00"), "ambiguous_time"),
        (DAY, curve(count=24, step="1h"), "too_coarse"),
        (DAY, curve(step="15min"), "off_grid"),
        (DAY, curve().iloc[[0, 0, 1]], "duplicate_time"),
        (DAY, curve("2019-04-23T12:00+02:00"), "outside_round"),
    ],
)
def test_an_index_that_does_not_fit_is_refused_or_skipped(client, day, values, code):
    with pytest.raises(loadmix.ProblemError) as caught:
        client.issue("load", day, {"a": values})
    assert caught.value.code == code
    assert client.issue_many({"load": {"date": day, "experts": {"a": values}}})["load"].code == code
    if code != "outside_round":
        sound = curve(f"{day}T12:00", tz="Europe/Paris")
        forecast = client.issue("load", day, {"a": values, "b": sound}, on_error="skip")
        assert list(forecast.weights) == ["b"] and forecast.warnings[0].code == "expert_rejected"
