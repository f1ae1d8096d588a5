"""The daily calls for many series at once."""

import json

import pytest
from sqlalchemy import event, exc

from loadmix.api import batches
from loadmix.service import batch
from loadmix.service.keys import Role, create_key
from loadmix.service.state import cache
from loadmix.service.state.verify import verify
from loadmix.store.versions import Versions
from tests.operation.facts import facts
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, codes, noon_body, observation_body, ok, refused

DAYS = list(make_panel(days=12).days(PARIS))
NOON, OK = noon_body(DAYS[0]), (200, None)


@pytest.fixture
def fleet(client, clock):
    clock.now = DAYS[-1].round.end + 10**6
    return [Series(client, name).configure() for name in "abc"]


def send(client, bodies, route="forecasts", headers=None, **fields):
    answer = client.post(f"/v1/batch/{route}", json={"series": bodies, **fields}, headers=headers)
    return ok(answer)["series"]


def statuses(outcomes):
    return [(each["status"], each["body"].get("code")) for each in outcomes.values()]


@pytest.mark.parametrize("cached", [True, False])
def test_a_batch_answers_and_stores_what_single_calls_do(
    client, caller, fleet, monkeypatch, cached
):
    monkeypatch.setattr(cache, "MOST_BYTES", cache.MOST_BYTES * cached)
    for each in fleet:
        each.configure(rule="mlpol:guard=true", challengers=["ewa"], builtin_experts=["yesterday"])
    calls = []
    for rank, day in enumerate(DAYS):
        calls.append(("forecasts", noon_body(day)))
        if rank == 5:  # observed late, after the next round is out
            continue
        broken = day._replace(observed=day.observed * 1000) if rank == 9 else day
        calls.append(("observations", observation_body(broken)))
        if rank == 6:
            calls.insert(-1, ("observations", observation_body(DAYS[5])))
    calls += [("observations", observation_body(DAYS[9])), calls[0]]
    for route, body in calls:
        alone = ok(fleet[0].post(f"/{route}", body))
        for name, outcome in send(client, {"c": body, "b": body}, route).items():
            assert outcome == {"status": 200, "body": alone | {"series": name}}
        assert len({each.read("/status")["recent_rmse"] for each in fleet}) == 1
    assert fleet[1].read("/scores") == fleet[0].read("/scores") | {"series": "b"}
    with caller.reading("b") as series:
        assert not verify(series)


def test_the_statements_of_a_batch_do_not_grow_with_its_series(client, fleet, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 0)
    monkeypatch.setattr(batch, "LONGEST_GROUP", 600)
    many = [Series(client, f"feeder {rank}").configure().name for rank in range(6)]
    few, sent = [each.name for each in fleet[:2]], []
    event.listen(client.app.state.database.engine, "before_execute", lambda *_: sent.append(1))

    def statements(names, day):
        sent.clear()
        for route, body in (("forecasts", noon_body(day)), ("observations", observation_body(day))):
            once = {"Idempotency-Key": f"{route} {day.round.date}"}
            assert set(statuses(send(client, dict.fromkeys(names, body), route, once))) == {OK}
        return len(sent)

    counts = [(statements(few, day), statements(many, day)) for day in DAYS[:6]]
    assert counts[-1][1] <= counts[-1][0] + 2 < 60


def test_a_series_that_fails_stores_nothing_and_stops_no_other(client, caller, fleet):
    for name in "defg":
        Series(client, name).configure()
    before = [facts(caller.database, name) for name in "bdefg"]
    bodies = {
        "a": NOON,
        "b": NOON | {"experts": {"asleep": [None] * 48}},  # refused once it has been written
        "d": NOON | {"experts": {"short": [1]}},
        "e": NOON | {"experts": {"text": ["NaN"] * 48}},
        "f": None,
        "g": "TWICE",
        "unknown": NOON,
        "a\0/": NOON,
        "c": NOON,
    }
    text = json.dumps({"series": bodies}).replace('"TWICE"', '{"experts": {"x": [], "x": []}}')
    outcomes = ok(client.post("/v1/batch/forecasts", content=text))["series"]
    assert list(outcomes) == list(bodies)
    assert statuses(outcomes) == [
        OK,
        *[(422, code) for code in ("no_awake_expert", "wrong_length", *["invalid_request"] * 2)],
        (422, "duplicate_key"),
        (404, "unknown_series"),
        (422, "invalid_name"),
        OK,
    ]
    assert outcomes["d"]["body"] == Series(client, "d").post("/forecasts", bodies["d"]).json()
    assert [facts(caller.database, name) for name in "bdefg"] == before
    assert fleet[2].read("/forecasts/latest") == outcomes["c"]["body"]


@pytest.mark.parametrize(
    ("fault", "second", "third"),
    [
        (ZeroDivisionError(), (500, "internal_error"), OK),
        (exc.OperationalError("", None, OSError()), *[(503, "database_unavailable")] * 2),
    ],
)
def test_a_fault_half_way_is_told_for_the_series_that_it_struck(
    client, fleet, monkeypatch, fault, second, third
):
    add, calls = Versions.add, []

    def failing(*arguments):
        calls.append(add(*arguments))
        if len(calls) == 2:
            raise fault

    monkeypatch.setattr(Versions, "add", failing)
    monkeypatch.setattr(batch, "LONGEST_GROUP", 0)
    assert statuses(send(client, dict.fromkeys("abc", NOON))) == [OK, second, third]
    assert [each.get("/forecasts/latest").status_code for each in fleet[:2]] == [200, 404]
    counted = f'route="/v1/batch/forecasts/{{series}}",status="{second[0]}"'
    assert counted in client.get("/metrics").text
    again = send(client, dict.fromkeys("abc", NOON))
    assert [each["body"]["version"] for each in again.values()] == [1, 1, 1]


def test_a_key_reaches_only_its_own_series_and_learns_of_no_other(client, caller, fleet):
    key = {"authorization": f"Bearer {create_key(caller, 'b only', Role.SCHEDULER, None, ['b'])}"}
    outcomes = send(client, {"a": NOON, "b": NOON, "unknown": None}, headers=key)
    assert statuses(outcomes) == [(403, "forbidden"), OK, (403, "forbidden")]
    assert outcomes["a"] == outcomes["unknown"]
    assert outcomes["b"]["body"]["issued_by"] == "b only"


def test_a_late_copy_undoes_nothing_and_completes_what_had_failed(client, fleet):
    once, other = {"Idempotency-Key": "noon"}, NOON | {"experts": {"late": [7] * 48}}
    bodies = dict.fromkeys("abd", NOON)
    first = send(client, bodies, headers=once)
    assert ok(fleet[0].post("/forecasts", other))["version"] == 2
    Series(client, "d").configure()
    second = send(client, bodies | {"b": other}, headers=once)
    assert (second["a"], first["d"]["status"], second["d"]["status"]) == (first["a"], 404, 200)
    assert "idempotency_key_reused" in codes(second["b"]["body"])
    assert [each.read("/forecasts/latest")["version"] for each in fleet[:2]] == [2, 1]
    third = client.post("/v1/batch/forecasts", json={"series": bodies}, headers=once)
    assert third.headers["idempotent-replayed"] == "true"


def test_the_reason_of_a_series_stands_over_that_of_the_batch(client, fleet):
    send(client, {"a": NOON | {"reason": "own"}, "b": NOON}, reason="shared")
    assert [each.read("/writes")["writes"][0]["reason"] for each in fleet[:2]] == ["own", "shared"]


def test_a_batch_that_cannot_be_read_is_refused_whole(client, fleet):
    def post(text):
        return client.post("/v1/batch/observations", content=text)

    many = json.dumps({"series": dict.fromkeys(map(str, range(1001)))})
    assert "1,000 series" in refused(post(many), 413, "body_too_large")
    refused(post('{"series": {"a": {}, "a": {}}}'), 422, "duplicate_key")
    refused(post('{"a": {"values": [1]}}'), 422, "invalid_request")
    refused(post('{"series": [{"name": "a"}]}'), 422, "invalid_request")
    refused(post('{"series": {"a": '), 422, "invalid_json")
    assert ok(post('{"series": {}}')) == {"series": {}}


def test_an_answer_stops_growing_at_its_limit(client, fleet, monkeypatch):
    monkeypatch.setattr(batches, "GROUP", 1)
    monkeypatch.setattr(batches, "LARGEST_ANSWER", 1)
    outcomes = send(client, dict.fromkeys("abc", NOON))
    assert statuses(outcomes) == [OK, *[(413, "answer_too_large")] * 2]
    assert fleet[2].get("/forecasts/latest").status_code == 404
