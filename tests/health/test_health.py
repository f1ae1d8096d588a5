"""What a series' health says, in what words, and that every outlet says the same."""

import json
import re

import numpy as np
import pytest
from sqlalchemy import text

from loadmix.domain.calendar import Calendar
from loadmix.domain.warning import Note, warn
from loadmix.service.health.concerns import concerns_of
from loadmix.service.transaction import Caller
from loadmix.service.transfer.archive import import_series
from loadmix.web.hindsight import in_hindsight
from loadmix.worker.deadlines import keep_deadlines
from tests.operation.scraping import scrape
from tests.support.panels import PARIS, make_panel
from tests.support.receivers import Receiver
from tests.support.service import Series, in_process, nulls, ok, refused
from tests.support.use_cases import export_series

PROGRAMMERS_WORDS = re.compile(r"\d{4}-\d\d-\d\d|[a-z]_[a-z]|`|…/|\de\+\d|POST|DELETE|PATCH")
DAYS = list(make_panel(days=29, asleep=0).days(PARIS))


class Desk:
    """A series that is played on its own clock, and the page on which it is watched."""

    def __init__(self, client, clock, receiver, rule):
        self.client, self.clock, clock.now = client, clock, DAYS[0].round.issue_at
        self.caller, self.told = Caller(client.app.state.database, clock=clock), []
        ok(client.post("/v1/webhooks", json={"url": receiver.url, "events": ["health.changed"]}))
        self.series = Series(client).configure(rule=rule)
        past = DAYS[:-8]
        lists = np.concatenate([day.forecasts for day in past]).T
        history = {
            "start": PARIS.stamp(past[0].round.start),
            "observed": nulls(np.concatenate([day.observed for day in past])),
            "experts": dict(zip(past[0].experts, map(nulls, lists), strict=True)),
        }
        clock.now = past[-1].round.end
        ok(self.series.post("/history", history))

    def play(self, days, observed=lambda day, forecast: day.observed):
        for day in days:
            forecast = self.issue(day)
            self.clock.now = day.round.end
            self.series.observe(day, values=nulls(observed(day, forecast)))
        return self

    def issue(self, day, **factors):
        self.clock.now = day.round.issue_at
        sent = zip(day.experts, day.forecasts.T, strict=True)
        experts = {name: nulls(own * factors.get(name, 1)) for name, own in sent}
        return self.series.issue(day, experts={n: v for n, v in experts.items() if v[0]})

    def health(self):
        """As the status, the dashboard's two pages, /metrics and the last webhook all have it."""
        health = self.series.read("/status")["health"]
        assert ok(self.client.get("/dashboard/load/summary"))["status"]["health"] == health
        assert ok(self.client.get("/dashboard"))["series"][0]["health"] == health
        unseen = [each for each in health["concerns"] if not each["acknowledged"]]
        metrics = scrape(self.client)
        assert metrics["health", "load"] == ["ok", "warn", "bad"].index(health["level"])
        assert {key[1:3] for key in metrics if key[0] == "concern"} == {
            (each["code"], each["level"]) for each in unseen
        }
        list(keep_deadlines(self.caller))
        with self.caller.database.read() as connection:
            bodies = connection.scalars(text("SELECT body FROM outbox ORDER BY id"))
            self.told = [json.loads(body)["data"] for body in bodies]
        last = self.told[-1] if self.told else {"level": "ok", "concerns": []}
        assert last["level"] == health["level"]
        assert [each for each in last["concerns"] if not each["acknowledged"]] == unseen
        return health

    def said(self):
        concerns = self.health()["concerns"]
        texts = [" ".join([*each["facts"], each["advice"]]) for each in concerns]
        assert all(each["advice"] for each in concerns)
        assert not PROGRAMMERS_WORDS.search(" ".join(texts))
        return texts

    def codes(self):
        return [each["code"] for each in self.health()["concerns"]]

    def act(self, day, kind, **fields):
        path = f"/dashboard/load/rounds/{day.round.date}/act"
        answer = self.client.post(path, json={"kind": kind, "reason": "Why"} | fields)
        assert answer.status_code == 204, answer.text


@pytest.fixture
def desk(sqlite_url, clock):
    with in_process(sqlite_url, clock) as client, Receiver() as receiver:
        yield lambda rule="uniform": Desk(client, clock, receiver, rule)


def test_each_change_of_health_is_one_event_whether_a_write_or_the_clock_makes_it(desk):
    desk = desk().play(DAYS[-8:-2])
    desk.issue(DAYS[-2])
    mistyped = {"date": "2031-04-17", "experts": {"e0": [1] * 48}}
    ok(desk.series.post("/forecasts", mistyped))
    assert desk.said() == [] == desk.told
    desk.clock.now = DAYS[-1].round.issue_at + 900
    assert desk.codes() == desk.codes() == ["forecast_missed", "observations_stopped"]
    desk.series.issue(DAYS[-1]._replace(experts=DAYS[-1].experts[:3]))
    assert desk.codes() == ["observations_stopped", "expert_missing"]
    desk.series.observe(DAYS[-2])
    assert desk.codes() == ["expert_missing", "observations_stale"]
    desk.series.issue(DAYS[-1], refresh_weights=True)
    assert desk.codes() == []
    assert [(each["previous_level"], each["level"]) for each in desk.told] == [
        *(("ok", "bad"), ("bad", "warn"), ("warn", "warn"), ("warn", "ok"))
    ]


def test_a_plausible_slip_is_caught_though_the_rule_has_no_guards(desk):
    desk = desk().play(DAYS[-8:-1])
    assert desk.issue(DAYS[-1], e3=0.2)["warnings"] == []
    assert re.match(r"The experts differ by up to \d\d,\d{3} MW\. Compare", *desk.said())
    desk.issue(DAYS[-1], e0=0.5, e1=0.5, e2=0.5, e3=0.5)
    assert desk.codes() == ["level_unusual"]
    desk.issue(DAYS[-1])
    assert desk.said() == []
    desk.series.issue(DAYS[-1], experts={"e0": nulls(DAYS[-1].forecasts[:24, 0]) + [None] * 24})
    assert desk.codes() == ["delivery_partial"]


def test_a_warning_goes_away_when_its_advice_is_followed(desk):
    desk, day = desk().play(DAYS[-8:-1]), DAYS[-1]
    starts = [PARIS.stamp(start) for start in day.round.starts]
    desk.issue(day, e1=0)
    assert desk.said() == [
        "Nothing came from “e1”. Ask for the forecast, or switch the expert off."
    ]
    desk.act(day, "switch_off", expert="e1", start=starts[0])
    assert desk.codes() == [] == desk.series.read("/status")["missing_experts"]
    for name in ("e0", "e2", "e3"):
        desk.act(day, "switch_off", expert=name, start=starts[10], until=starts[14])
    assert desk.codes() == ["fallback_used"]
    desk.act(day, "override", start=starts[10], values=list(day.observed[10:13]))
    assert desk.codes() == ["fallback_used"]
    desk.act(day, "override", start=starts[13], values=[day.observed[13]])
    assert desk.codes() == []


def test_a_version_that_moves_far_is_to_check_unless_someone_says_why(desk):
    desk, day = desk().play(DAYS[-8:-1]), DAYS[-1]
    desk.issue(day)
    desk.issue(day._replace(forecasts=day.forecasts * 1.07))
    assert desk.codes() == ["forecast_moved"]
    desk.series.issue(day, reason="Back to the first run")
    assert desk.codes() == []


def test_a_bad_week_is_measured_against_imported_weeks_and_ends_with_its_exclusion(desk):
    desk = desk().play(DAYS[-8:-2]).play(DAYS[-2:-1], lambda day, _: day.observed * 1.3)
    desk.issue(DAYS[-1])
    assert desk.codes() == ["error_high"]
    at = DAYS[-2].round
    desk.act(DAYS[-2], "exclude", start=PARIS.stamp(at.start), until=PARIS.stamp(at.end))
    assert "error_high" not in desk.codes()


def test_an_acknowledgement_says_who_and_why_and_holds_until_the_facts_change(desk, tmp_path):
    desk, day, path = desk().play(DAYS[-8:-1]), DAYS[-1], "/dashboard/load/acknowledgements"
    desk.issue(day, e1=0, e2=0)
    seen = {"concern": desk.health()["concerns"][0]["id"], "reason": "They told us"}
    refused(desk.client.post(path, json=seen | {"reason": " "}), 422, "missing_reason")
    assert [desk.client.post(path, json=seen).status_code for _ in range(2)] == [204, 204]
    health = desk.health()
    assert health["level"] == "ok"
    assert health["concerns"][0]["acknowledged"] == {
        "by": "local",
        "at": PARIS.stamp(day.round.issue_at),
        "reason": "They told us",
    }
    with (tmp_path / "load.zip").open("wb") as file:
        export_series(desk.caller, "load", file)
    import_series(desk.caller, tmp_path / "load.zip", "twin")
    assert Series(desk.client, "twin").read("/status")["health"] == health
    assert desk.client.delete("/v1/series/twin").is_success
    desk.issue(day, e1=0)
    assert desk.series.read("/status")["health"]["level"] == "warn"
    refused(desk.client.post(path, json=seen), 409, "concern_changed")


def test_the_day_under_way_counts_though_a_later_round_is_out(client, clock):
    ahead = Calendar("Europe/Paris", 1800, 43_200, 43_200)
    days = list(make_panel(days=4, asleep=0, calendar=ahead).days(ahead))
    clock.now = days[0].round.issue_at
    series = Series(client).configure(lead_time="PT12H", issue_without_experts=True)

    def grave(day):
        clock.now = day.round.issue_at + 3600
        concerns = series.read("/status")["health"]["concerns"]
        return [(each["code"], each["date"]) for each in concerns if each["level"] == "bad"]

    series.play(days[:1])
    clock.now = days[2].round.issue_at
    series.issue(days[2], experts={"e0": nulls(days[2].forecasts[:24, 0]) + [None] * 24})
    assert ("forecast_missed", str(days[1].round.date)) in grave(days[2])
    clock.now = days[3].round.issue_at
    series.issue(days[3])
    assert grave(days[3]) == [("no_awake_expert", str(days[2].round.date))]
    clock.now = days[3].round.start
    assert series.read("/status")["health"]["level"] != "bad"


def test_a_round_that_is_going_wrong_says_so_within_hours(desk):
    desk, day = desk().play(DAYS[-8:-1]), DAYS[-1]
    values = np.array(desk.issue(day)["values"])
    desk.clock.now = day.round.ends[5]
    desk.series.observe(day, values=nulls(values[:6] + 3500))
    (text,) = desk.said()
    assert text.startswith("Since Sat 17 Apr 2021, 12:00, observations run 3,500 MW above the")
    ok(desk.series.post(f"/forecasts/{day.round.date}/intraday", {}))
    assert desk.said() == []


def test_each_cause_is_told_once_in_local_time(desk):
    desk = desk("auto").play(DAYS[-8:-3])
    codes = {each["code"] for each in desk.issue(DAYS[-1], e1=0, e2=0, e3=1000)["warnings"]}
    assert codes >= {"observations_stale", "correction_degraded", "expert_missing"}
    desk.clock.now += 3600
    assert [text.split(". ")[0] for text in desk.said()] == [
        "Observations stop at Thu 15 Apr 2021, 12:00",
        "Nothing came from “e1”, “e2”",
        "Expert “e3” is left out on 48 slots from Sat 17 Apr 2021, 12:00: "
        "many times too large, like a unit slip",
    ]


def test_a_warning_with_no_fields_is_told_whole_and_peoples_words_are_kept():
    notes = [
        Note("unheard_of", "Odd since 2021-10-31. Check it."),
        Note("experts_apart", "The experts differ by up to 9. Check their units."),
        warn("correction_large", sites=["St. Louis"], size=12_340.0, usual=81.2),
        warn("expert_deactivated", expert="it's 2021-01-01. Check `x`", slots=2, total=48),
    ]
    assert [(each.level, *each.facts) for each in concerns_of(notes, "MW")] == [
        ("warn", notes[0].detail),
        ("warn", notes[1].detail),
        ("warn", "The correction at St. Louis reaches 12,340 MW, where 81.2 MW is usual."),
        ("note", "Expert “it's 2021-01-01. Check `x`” is switched off on 2 slots of 48."),
    ]


def test_a_backtests_warnings_keep_their_counts():
    notes = [
        warn("experts_apart", size=9, rules=["auto"]),
        Note("experts_apart", "auto: And 40 more of this kind.", {"more": 40, "rules": ["auto"]}),
        warn("quantiles_crossed", expert="a", slots=1, first="2021-01-04T19:00:00+01:00"),
        Note("quantiles_crossed", "And 5 more of this kind.", {"more": 5}),
    ]
    assert [" ".join(each["facts"]) for each in in_hindsight(notes, "MW")] == [
        "auto: The experts differed far more than usual, 41 times.",
        "The quantiles of “a” cross on 1 slot from Mon 4 Jan 2021, 19:00: they are used in rising "
        "order. And 5 more of this kind.",
    ]


def test_the_list_puts_trouble_first_across_pages_and_follows_writes_and_the_clock(
    sqlite_url, clock
):
    def listed(**query):
        page = ok(client.get("/dashboard", params={"limit": 2} | query))
        return [each["series"] for each in page["series"]], page["troubled"]

    clock.now = DAYS[0].round.issue_at
    with in_process(sqlite_url, clock) as client:
        fleet = {name: Series(client, name).configure(lower_bound=1) for name in "abcde"}
        for series in fleet.values():
            series.issue(DAYS[0])
        clock.now = DAYS[1].round.issue_at + 60
        for name, series in fleet.items():
            series.observe(DAYS[0])
            if name != "e":
                series.issue(DAYS[1])
        assert listed() == (["a", "b"], 0)
        fleet["d"].observe(DAYS[0], values=[0])
        assert listed() == (["d", "a"], 1)
        clock.now += 900
        assert listed() == (["e", "d"], 2)
        assert listed(offset=2) == (["a", "b"], 2)
        assert listed(search="C") == (["c"], 0)
