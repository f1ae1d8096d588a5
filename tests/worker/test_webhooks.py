"""Registering webhooks, and which events each is told. No worker runs, so nothing is sent."""

import io
import json
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest
from sqlalchemy import event, text

from loadmix.domain.events import EventType
from loadmix.service.keys import Role, create_key
from loadmix.service.once import REMEMBERED
from loadmix.service.webhooks.urls import check_url
from loadmix.worker.threads import tidy
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, codes, ok, refused
from tests.support.use_cases import export_series

DAYS = list(make_panel(days=3).days(PARIS))
PATH = "/v1/webhooks"


@pytest.fixture
def add(client, receiver):
    return lambda headers=None, **body: client.post(
        PATH, json={"url": receiver.url} | body, headers=headers
    )


def rows(caller, query):
    with caller.database.read() as connection:
        return connection.execute(text(query)).all()


def test_the_secret_is_shown_once_and_credentials_never(client, caller, series, receiver, add):
    url = receiver.url.replace("//", "//ops:hunter2@") + "?token=abc123"
    answer = add(url=url, reason="Pager")
    made, (listed,) = ok(answer), ok(client.get(PATH))["webhooks"]
    assert answer.status_code == 201 and made["secret"].startswith("whsec_")
    assert made == listed | {"secret": made["secret"], "warnings": []}
    assert listed["url"] == receiver.url.replace("//", "//***@") + "?***"
    assert listed["events"] == list(get_args(EventType))
    shown = client.get(PATH).text + client.get("/metrics").text

    assert client.delete(f"{PATH}/{made['id']}").status_code == 204
    refused(client.delete(f"{PATH}/{made['id']}"), 404, "unknown_webhook")
    assert ok(add())["id"] > made["id"]
    record = series.read("/writes")["writes"][1:3]
    assert [(w["action"], w.get("reason")) for w in record] == [
        ("delete_webhook", None),
        ("add_webhook", "Pager"),
    ]
    refused(Series(client, "absent").get("/writes"), 404, "unknown_series")
    export_series(caller, "load", file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        shown += "".join(archive.read(name).decode() for name in archive.namelist())
    shown += json.dumps(record)
    assert [word for word in ("hunter2", "abc123", made["secret"]) if word in shown] == []


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "must start with"),
        ("localhost:9/hunter2", "must start with"),
        ("ftp://localhost/hunter2", "must start with"),
        ("http:///hunter2", "no valid host"),
        ("http://local..host/hunter2", "no valid host"),
        ("http://[::1/hunter2", "no valid host"),
        ("http://xn--/hunter2", "no valid host"),
        ("http://ops:hunter2/x@localhost/", "%2F"),
        ("http://ops:hunter2#x@localhost/", "%23"),
        ("http://localhost:90000/hunter2", "port"),
        ("http://localhost/hunter2\r\nX: 1", "control characters"),
        ("http://localhost/hunter2\ud800", "control characters"),
    ],
)
def test_a_url_that_cannot_work_is_refused_without_being_repeated(url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        check_url(url)
    assert "hunter2" not in str(refusal.value)


def test_plausible_mistakes_are_refused_or_warned_of(client, series, add, monkeypatch):
    refused(add(url="localhost/hook"), 422, "invalid_url")
    assert "'forecast.missed'" in refused(add(events=["missed"]), 422, "invalid_request")
    refused(add(event="forecast.missed"), 422, "invalid_request")
    refused(add(series=["a\0"]), 422, "invalid_name")
    assert codes(ok(add(series=["laod"]))) == ["unknown_series"]
    one = ok(add(series="load", events="forecast.missed"))
    assert (one["series"], one["events"], codes(one)) == (["load"], ["forecast.missed"], [])
    assert codes(ok(add(series=["load"], events=None))) == ["webhook_repeated"]
    monkeypatch.setattr("loadmix.service.webhooks.register.MOST_WEBHOOKS", 3)
    refused(add(), 409, "too_many_webhooks")
    monkeypatch.setattr("loadmix.service.webhooks.register.MOST_OLD_SECRETS", 1)
    ok(client.post(f"{PATH}/1/rotate"))
    refused(client.post(f"{PATH}/1/rotate"), 409, "too_many_rotations")


def test_a_limited_key_hears_and_sees_only_its_own_series(client, caller, add):
    wide = [ok(add(series=names))["id"] for names in ([], ["load", "other"])]
    key = {"authorization": f"Bearer {create_key(caller, 'own', Role.ADMIN, None, ['load'])}"}
    client.headers.update(key)
    refused(add(series=["load", "other"]), 403, "forbidden")
    own = ok(add())
    assert own["series"] == ["load"] and "webhook_repeated" not in codes(own)
    assert [each["id"] for each in ok(client.get(PATH))["webhooks"]] == [own["id"]]
    assert {name[1] for name in scrape(client) if name[0].startswith("webhook")} == {str(own["id"])}
    for number in wide:
        refused(client.delete(f"{PATH}/{number}"), 404, "unknown_webhook")
        refused(client.post(f"{PATH}/{number}/rotate"), 404, "unknown_webhook")


def test_registering_again_gives_the_same_webhook_even_at_the_same_moment(client, add):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda names: ok(add(series=list(names))), ["ab", "ba"] * 2))
    assert len({(each["id"], each["secret"]) for each in answers}) == 1
    assert sum("webhook_repeated" in codes(each) for each in answers) == 3
    assert len(ok(client.get(PATH))["webhooks"]) == 1


def test_copies_of_a_request_with_one_key_make_one_webhook(client, add):
    gate = threading.Barrier(6)

    def send(_):
        gate.wait()
        return add({"idempotency-key": "once"})

    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(send, range(6)))
    assert {(each.status_code, each.text) for each in answers} == {(201, answers[0].text)}
    (made,) = ok(client.get(PATH))["webhooks"]
    again = [client.delete(f"{PATH}/{made['id']}", headers={"idempotency-key": "2"}) for _ in "ab"]
    assert [each.status_code for each in again] == [204, 204]


def test_each_version_is_announced_to_those_who_asked_for_it(caller, series, add):
    wishes = [{}, {"events": ["forecast.degraded"]}, {"series": ["other"]}]
    every, degraded, _ = (ok(add(**wish))["id"] for wish in wishes)
    series.play(DAYS[:1])
    fewer = DAYS[1]._replace(experts=DAYS[1].experts[:1])
    series.issue(fewer), series.issue(fewer), series.issue(DAYS[1])
    refused(series.post("/forecasts", {"date": "2021-05-01"}), 422, "no_awake_expert")
    found = rows(caller, "SELECT webhook_id, body FROM outbox ORDER BY id")
    told = [(to, json.loads(body)) for to, body in found]
    assert [(to, each["type"], each["data"]["version"]) for to, each in told] == [
        (every, "forecast.issued", 1),
        (every, "forecast.issued", 1),
        (every, "forecast.degraded", 1),
        (degraded, "forecast.degraded", 1),
        (every, "forecast.issued", 2),
    ]
    assert set(codes(told[3][1]["data"])) == {"expert_missing"}


def test_with_no_webhook_a_noon_call_has_no_statement_for_them(caller, series):
    seen = []
    event.listen(caller.database.engine, "before_cursor_execute", lambda *w: seen.append(w[2]))
    series.issue(DAYS[0])
    (lock,) = [each for each in seen if "webhooks" in each or "outbox" in each]
    assert "FROM series" in lock


def test_housekeeping_drops_old_answers_and_the_messages_of_a_deleted_webhook(
    client, caller, clock, series, add
):
    clock.now = DAYS[0].round.issue_at
    gone = ok(add({"idempotency-key": "old"}))["id"]
    clock.now += 10
    kept = ok(add({"idempotency-key": "new"}, series="load"))["id"]
    series.issue(DAYS[0])
    client.delete(f"{PATH}/{gone}")
    clock.now += REMEMBERED - 5
    tidy(caller)
    assert rows(caller, "SELECT webhook_id FROM outbox") == [(kept,)]
    assert rows(caller, "SELECT count(*) FROM answers") == [(1,)]
