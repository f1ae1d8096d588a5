"""Bad input gets a problem document that names the cause, and stores nothing."""

import json

import pytest
from sqlalchemy import select

from loadmix.store.tables import metadata
from tests.support.service import Series, ok, refused

NOON = "2019-04-22T12:00:00+02:00"
FLAT = [100] * 48


def noon(first="100", **fields):
    body = {"date": "2019-04-23", "experts": {"good": FLAT, "a": ["HERE", *FLAT[1:]]}} | fields
    return "POST", "/forecasts", json.dumps(body).replace('"HERE"', first)


def observed(start=NOON, values="[1]"):
    return "POST", "/observations", f'{{"start": {json.dumps(start)}, "values": {values}}}'


def settings(**fields):
    return "PUT", "", json.dumps({"timezone": "Europe/Paris"} | fields)


def post(path, **body):
    return "POST", path, json.dumps(body)


def get(path):
    return "GET", path, None


CASES = [
    (noon("NaN"), 422, "invalid_request", "index 0 is 'NaN'"),
    (noon("-Infinity"), 422, "invalid_request", "-Infinity"),
    (noon("1e999"), 422, "invalid_request", "inf"),
    (noon("1" + "0" * 5000), 422, "invalid_request", "inf"),
    (noon("1e16"), 422, "invalid_request", "1e+15"),
    (noon('"100"'), 422, "invalid_request", "experts.a"),
    (noon("true"), 422, "invalid_request", "True"),
    (noon("[1]"), 422, "invalid_request", "a structure"),
    (noon("1, 2"), 422, "wrong_length", "49 values"),
    (noon("[" * 5000 + "]" * 5000), 422, "invalid_json", "nested"),
    (noon("1,,"), 422, "invalid_json", "line 1"),
    (noon(date="22/04/2019"), 422, "invalid_request", "2019-04-22"),
    (noon(date="2019-02-30"), 422, "invalid_request", "date"),
    (noon(date="9000-01-01"), 422, "invalid_request", "Check the year"),
    (noon(date=None), 422, "missing_date", "`start`"),
    (noon(start="2019-05-01T12:00:00+02:00"), 422, "outside_round", "2019-04-23"),
    (noon(expert={}), 422, "invalid_request", "expert: there is no such field"),
    (noon(experts={"a": [None] * 48}), 422, "no_awake_expert", "2019-04-23"),
    (noon(experts={"a\nb": FLAT}), 422, "invalid_name", "control"),
    (noon(experts={"\ud800": FLAT}), 422, None, ""),
    (noon(experts={"x" * 201: FLAT}), 422, "invalid_name", "200"),
    (noon(experts={"a": {"paris": FLAT}}), 422, "no_sites", "list"),
    (noon(confidence={"a": 1.5}), 422, "invalid_confidence", "between 0 and 1"),
    (noon(confidence={"b": 0.5}), 422, "invalid_confidence", "together"),
    (noon(confidence={"a": 0, "good": 0}), 422, "no_awake_expert", "awake"),
    (("POST", "/forecasts", '{"experts": {"a": [], "a": []}}'), 422, "duplicate_key", "'a'"),
    (("POST", "/forecasts", ""), 422, "invalid_json", "not JSON"),
    (observed("2019-04-22T12:00:00"), 422, "invalid_request", "no UTC offset"),
    (observed("2019-04-22T12:10:00+02:00"), 422, "off_grid", "12:30:00"),
    (observed(1555927200), 422, "invalid_request", "start"),
    (observed("9000-01-01T00:00:00Z"), 422, "invalid_request", "Check the year"),
    (observed("1900-01-01T00:00:00Z"), 422, "invalid_request", "Check the year"),
    (observed(values="[]"), 422, "wrong_length", "0 slots"),
    (observed(values="[1, NaN]"), 422, "invalid_request", "index 1"),
    (post("/observations?confirm=true", start=NOON, values=[1]), 422, "unknown_parameter", "file"),
    (
        post("/history", start=NOON, observed=[1], experts={"a": [1, 2]}),
        422,
        "wrong_length",
        "[1, 2]",
    ),
    (post("/experts/nobody/deactivate", **{"from": NOON}), 404, "unknown_expert", "nobody"),
    (
        post("/experts/a/deactivate", **{"from": NOON, "until": NOON}),
        422,
        "invalid_period",
        "after",
    ),
    (settings(timezone="Europe/Pariss"), 422, "unknown_timezone", "Pariss"),
    (settings(timezone="../../etc/passwd"), 422, "unknown_timezone", "IANA"),
    (settings(timezone="UTC"), 409, "would_reinterpret", "timezone"),
    (settings(unit="GW"), 409, "would_reinterpret", "unit"),
    (settings(resolution="PT7M"), 422, "invalid_resolution", "divide"),
    (settings(issue_time="noon"), 422, "invalid_time", "12:00"),
    (settings(lead_time="12h"), 422, "invalid_duration", "PT12H"),
    (settings(rule="best"), 422, "unknown_rule", "mlpol"),
    (settings(challengers=["ewa:speed=2"]), 422, "unknown_parameter", "eta"),
    (settings(rule="ewa:eta=-1"), 422, "invalid_parameter", "eta"),
    (settings(quantiles=[0.5, 1]), 422, "invalid_quantiles", "between 0 and 1"),
    (settings(lower_bound=5, upper_bound=1), 422, "invalid_bounds", "under"),
    (settings(builtin_experts=["tomorrow"]), 422, None, "yesterday"),
    (get("/forecasts/2019-04-22?version=2"), 404, "unknown_version", "newest is 1"),
    (get("/forecasts/2019-04-22?rule=ewa"), 404, "unknown_rule", "mlpol"),
    (get("/forecasts/today"), 422, "invalid_request", "date"),
    (get("/weights?active=a,z"), 404, "unknown_expert", "'z'"),
    (get("/scores?from=2019-05-01&until=2019-04-01"), 422, "invalid_period", "before it starts"),
    (get("x/weights"), 404, "unknown_series", "loadx"),
    (get("%00/weights"), 422, "invalid_name", "control"),
    (get("/nothing"), 404, "not_found", "/docs"),
]


def everything(caller):
    with caller.database.read() as connection:
        return [connection.execute(select(table)).all() for table in metadata.sorted_tables]


def test_each_kind_of_bad_input_is_named_and_stores_nothing(series, caller, subtests):
    ok(series.post("/forecasts", {"date": "2019-04-22", "experts": {"a": FLAT}}))
    before = everything(caller)
    for rank, ((method, path, body), status, code, words) in enumerate(CASES):
        with subtests.test(rank=rank, code=code, words=words):
            headers = {"content-type": "application/json"}
            response = series.client.request(
                method, series.path + path, content=body, headers=headers
            )
            assert words in refused(response, status, code or response.json()["code"])
            assert everything(caller) == before


@pytest.mark.parametrize("name", ["Île-de-France 1", "a'; DROP TABLE series;--", "<b>%_\\?#"])
def test_names_are_only_ever_text(client, name):
    series, expert = Series(client, name).configure(), f"{name}/x"
    Series(client, "other").configure()
    forecast = ok(
        series.post("/forecasts", {"date": "2019-04-22", "experts": {expert: FLAT, "b": FLAT}})
    )
    assert (forecast["series"], set(forecast["weights"])) == (name, {expert, "b"})
    path = f"/experts/{Series(client, expert).path.removeprefix('/v1/series/')}/deactivate"
    assert ok(series.post(path, {"from": NOON}))["expert"] == expert
    found = ok(client.get("/v1/series", params={"search": name[3:]}))
    assert [each["name"] for each in found["series"]] == [name]


def test_json_is_read_whatever_content_type_the_client_defaults_to(series):
    body = json.dumps({"date": "2019-04-22", "experts": {"a": FLAT}})
    headers = {"content-type": "application/x-www-form-urlencoded"}
    response = series.client.post(
        series.path + "/forecasts", content="\ufeff" + body, headers=headers
    )
    assert ok(response)["values"] == FLAT
