"""Each act keeps its promise beside every other."""

from xml.etree import ElementTree

import numpy as np
import pytest

from loadmix.domain.calendar import utc_stamp
from loadmix.domain.override import without_override
from loadmix.formats.writers.csv import write_csv
from tests.support.panels import PARIS, make_panel
from tests.support.rows import panel_rows, read_rows
from tests.support.runs import Desk, round_of
from tests.support.service import Series, codes, noon_body, numbers, observation_body, ok, refused
from tests.support.use_cases import verify

DAYS = list(make_panel(days=12).days(PARIS))
TODAY = DAYS[10]
ROUND = f"/forecasts/{TODAY.round.date}"
FIRST = "/forecasts/2024-01-01"


@pytest.fixture
def url(sqlite_url):
    return sqlite_url


def at(slot, day=TODAY):
    return PARIS.stamp(day.round.starts[slot])


def override(series, slot, values, **more):
    return ok(series.put(f"{ROUND}/override", {"start": at(slot), "values": values} | more))


def moved(before, after):
    return np.flatnonzero(numbers(before["values"]) != numbers(after["values"])).tolist()


@pytest.fixture
def issued(series):
    series.play(DAYS[:10])
    return series.issue(TODAY)


def zones(client, **settings):
    """One slot a day, with a = 100, b = 200, c = 300 and t their sum."""
    grid = {"timezone": "UTC", "issue_time": "00:00", "resolution": "P1D", "sites": list("abc")}
    series = Series(client).configure(**grid, sums={"t": list("abc")}, **settings)
    experts = {"e": {"a": [100], "b": [200], "c": [300]}}
    ok(series.post("/forecasts", {"date": "2024-01-01", "experts": experts}))
    return series


def by_hand(series, **values):
    return series.put(f"{FIRST}/override", {"values": {k: [v] for k, v in values.items()}})


def by_site(response):
    values = [site["values"][0] for site in ok(response)["sites"].values()]
    return pytest.approx(values, abs=1e-4)


def test_what_follows_an_override_stays_within_the_bounds(client):
    series = zones(client, lower_bound=0, upper_bound=1000)
    ok(by_hand(series, t=600))
    assert "within the bounds" in refused(by_hand(series, a=800), 422, "sums_broken")
    assert by_site(by_hand(series, a=600)) == [600, 0, 0, 600]
    ok(series.delete(f"{FIRST}/override"))
    assert by_site(by_hand(series, a=750)) == [750, 100, 150, 1000]
    assert by_site(by_hand(series, a=2000)) == [2000, 200, 300, 2500]


@pytest.mark.parametrize("sums", [{"t": ["a", "b"]}, {"t": ["a", "b"], "u": ["b", "c"]}])
def test_other_sums_do_not_block_a_round_that_has_overrides(client, sums):
    series = zones(client)
    ok(by_hand(series, t=700, a=100, b=200))
    ok(series.patch("", {"sums": sums}))
    noon = {"date": "2024-01-01", "experts": {"e": {"a": [110], "b": [200], "c": [300]}}}
    for refresh in (False, True):
        answer = ok(series.post("/forecasts", noon | {"refresh_weights": refresh}))
        assert [answer["sites"][site]["values"] for site in "abt"] == [[100], [200], [700]]
        assert ("sums_broken" in codes(answer)) == (refresh or "u" in sums)
    assert ok(series.delete(f"{FIRST}/override"))["sites"]["t"]["values"] == [pytest.approx(310)]


@pytest.mark.parametrize("bound", [0, None])
def test_an_override_to_zero_gives_no_negative_quantile(series, caller, bound):
    series.configure(lower_bound=bound).play(DAYS[:10])
    before, after = series.issue(TODAY), override(series, 3, [0, -9])
    assert after["quantiles"]["0.05"][3:5] == [0, -9] and after["quantiles"]["0.95"][3] > 0
    with caller.reading("load") as stored:  # the rule is still scored on its own quantiles
        ruled = without_override(stored.store.versions.numbered(TODAY.round.date, 2)[0].forecast)
    np.testing.assert_allclose(ruled.quantiles[0.05], numbers(before["quantiles"]["0.05"]))


def test_after_a_retirement_an_act_still_moves_only_its_own_slots(series, issued, caller):
    ok(series.delete("/experts/e1"))
    by_hand = override(series, 3, [5e4])
    assert moved(issued, by_hand) == [3] and "round_not_reissued" in codes(by_hand)
    assert override(series, 3, [5e4])["version"] == by_hand["version"]
    for _ in range(2):
        switched = ok(series.post("/experts/e0/deactivate", {"from": at(8), "until": at(9)}))
        assert moved(by_hand, last := switched["forecasts"][0]) == [8] and last["version"] == 3
    assert moved(last, ok(series.delete(f"{ROUND}/override"))) == [3]
    whole = ok(series.post("/forecasts", {"date": issued["date"]}))
    assert "e1" not in whole["weights"] and "round_not_reissued" not in codes(whole)
    assert verify(caller, "load") == []


def test_two_overrides_keep_their_reasons_and_are_lifted_apart(series, issued):
    def listed():
        return [
            (o["id"], o["reason"], o["from"])
            for o in series.read(f"{ROUND}/overrides")["overrides"]
        ]

    override(series, 3, [5e4] * 3, reason="Storm")
    override(series, 5, [6e5], reason="A slip")
    both = override(series, 5, [6e4] * 2, reason="Match")
    assert listed() == [(1, "Storm", at(3)), (3, "Match", at(5))]
    told = [w["detail"].split()[-1] for w in both["warnings"] if w["code"] == "overridden"]
    assert told == ["Storm", "Match"] and both["values"][3:7] == [5e4, 5e4, 6e4, 6e4]
    for _ in range(2):
        lifted = ok(series.delete(f"{ROUND}/overrides/3", reason="Called off"))
        assert lifted["values"][3:7] == [5e4] * 3 + issued["values"][6:7] and lifted["version"] == 5
    series.observe(TODAY, slice(4))
    assert moved(issued, ok(series.delete(f"{ROUND}/overrides/1", reason="It passed"))) == [3]
    assert listed() == [(1, "Storm", at(3))]
    refused(series.delete(f"{ROUND}/overrides/4"), 404, "unknown_override")


@pytest.mark.parametrize("until", [at(6), None])
def test_switching_on_can_keep_a_switch_off_that_is_planned_for_later(series, issued, until):
    def switch(how, **body):
        answer = ok(series.post(f"/experts/e0/{how}", body))
        return [(each["from"], each["until"]) for each in answer["deactivated"]], codes(answer)

    switch("deactivate", **{"from": at(2), "until": until})
    switch("deactivate", **{"from": at(20), "until": at(30)})
    for _ in range(2):
        left, _ = switch("activate", **{"from": at(4), "keep_planned": True})
        assert left == [(at(2), at(4)), (at(20), at(30))]
    weights = numbers(series.read(ROUND)["weights"]["e0"])
    assert np.flatnonzero(weights == 0).tolist() == [2, 3, *range(20, 30)]
    assert switch("activate", **{"from": at(3)}) == ([(at(2), at(3))], ["switch_off_cancelled"])


@pytest.mark.parametrize("act", ["retire", "deactivate"])
def test_an_expert_stays_out_when_its_first_round_is_withdrawn(series, act):
    series.issue(TODAY)
    off = {"from": at(0)}
    ok(
        series.delete("/experts/e1")
        if act == "retire"
        else series.post("/experts/e1/deactivate", off)
    )
    ok(series.delete(ROUND))
    assert not any(series.issue(TODAY)["weights"].get("e1", ()))


def test_a_withdrawn_version_is_marked_in_every_file(series):
    def files():
        csv, xml = (series.get(ROUND, version=1, format=kind) for kind in ("csv", "xml"))
        marks = {row.get("withdrawn") for row in read_rows(csv.text)}
        cancelled = ElementTree.fromstring(xml.content).findtext(".//{*}cancelledTS")
        return marks, cancelled, "withdrawn" in xml.headers["content-disposition"]

    series.issue(TODAY)
    assert files() == ({None}, None, False)
    ok(series.delete(ROUND))
    assert files() == ({"true"}, "A01", True)


def as_json(body):
    return lambda day: {"json": body(day)}


def as_file(day):
    return {"content": write_csv(*panel_rows([day]))}


KEYED = [
    ("/forecasts", as_json(noon_body)),
    ("/forecasts", as_json(lambda day: noon_body(day) | {"date": None, "start": at(0, day)})),
    ("/forecasts", as_file),
    ("/observations", as_json(observation_body)),
    ("/observations", as_file),
    ("/history", as_json(lambda day: {"start": at(0, day), "observed": day.observed.tolist()})),
    ("/history", as_file),
    ("/experts/x/runs", as_json(observation_body)),
    (
        "/exclusions",
        as_json(lambda day: {"from": at(int(day.observed[0] > 1e5), day), "until": at(9, day)}),
    ),
]


def test_a_key_is_refused_for_another_date_and_warned_of_for_the_same(series):
    for key, (path, payload) in enumerate(KEYED):
        headers = {"Idempotency-Key": str(key)}
        if payload is as_file:
            headers["content-type"] = "text/csv"
        day = DAYS[key]
        other_values = day._replace(forecasts=day.forecasts * 3, observed=day.observed * 3)
        first, same_date, next_date = (
            series.client.post(series.path + path, headers=headers, **payload(each))
            for each in (day, other_values, DAYS[key + 1])
        )
        assert codes(ok(same_date)) == [*codes(ok(first)), "idempotency_key_reused"], key
        assert str(day.round.date) in refused(next_date, 422, "idempotency_key_reused"), key


def test_a_batch_refuses_a_key_for_another_date_and_a_key_ends_with_its_series(series):
    def send(day):
        batch, key = {"series": {"load": noon_body(day)}}, {"Idempotency-Key": "noon"}
        return ok(series.client.post("/v1/batch/forecasts", json=batch, headers=key))["series"]

    assert [send(day)["load"]["status"] for day in DAYS[:2]] == [200, 422]
    assert series.delete("").status_code == 204
    series.configure()
    assert send(DAYS[0])["load"]["status"] == 200 and series.read("/forecasts/latest")


@pytest.mark.parametrize("expert", ["acme", "builtin.last_week"])
def test_a_switch_off_reaches_the_later_days_of_an_outlook(client, clock, expert):
    desk = Desk(client, clock, days_ahead=2, builtin_experts=["last_week"]).at(0)
    desk.meter(-6, [90] * 4)
    desk.send("acme", 0, [100] * 8)
    desk.noon(0)
    assert all(desk.forecast(0, "/outlook")["days"][1]["weights"][expert])
    ok(desk.post(f"/experts/{expert}/deactivate", {"from": utc_stamp(round_of(1).start)}))
    today, tomorrow = desk.forecast(0, "/outlook")["days"]
    assert today["version"] == 2 and not any(tomorrow["weights"][expert])


def test_a_built_in_expert_forecasts_a_later_day_of_an_older_round(client, clock):
    desk = Desk(client, clock, days_ahead=3, builtin_experts=["last_week"]).at(0)
    desk.meter(-5, [90] * 4)
    for rank in (0, 1):
        desk.noon(rank, experts={"acme": [100] * 4})
    desk.noon(0, experts={"acme": [101] * 4})
    third = desk.forecast(0, "/outlook")["days"][2]
    assert third["values"] == [90] * 4 and "rule_failed" not in codes(third)
