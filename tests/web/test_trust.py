"""What "Can I trust it?" says, and in what words."""

import re

import numpy as np
import pytest

from loadmix.domain.warning import Note
from loadmix.web.wording import concerns_of, in_hindsight
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series, in_process, nulls, ok

PROGRAMMERS_WORDS = re.compile(r"\d{4}-\d\d-\d\d|[a-z]_[a-z]|`|…/|\de\+\d|POST|DELETE|PATCH")
DAYS = list(make_panel(days=29, asleep=0).days(PARIS))


class Desk:
    """A series that is played on its own clock, and the page on which it is watched."""

    def __init__(self, client, clock, rule):
        self.client, self.clock, clock.now = client, clock, DAYS[0].round.issue_at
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

    def said(self):
        concerns = ok(self.client.get("/dashboard/load/summary"))["concerns"]
        (listed,) = ok(self.client.get("/dashboard"))["series"]
        assert listed["concerns"] == concerns
        texts = [" ".join([*each["facts"], each["advice"]]) for each in concerns]
        assert all(each["advice"] for each in concerns)
        assert not PROGRAMMERS_WORDS.search(" ".join(texts))
        return texts


@pytest.fixture
def desk(sqlite_url, clock):
    with in_process(sqlite_url, clock) as client:
        yield lambda rule="uniform": Desk(client, clock, rule)


def test_a_sound_round_has_nothing_to_check_and_a_plausible_slip_has(desk):
    desk = desk().play(DAYS[-8:-1])
    desk.issue(DAYS[-1])
    mistyped = {"date": "2031-04-17", "experts": {"e0": [1] * 48}}
    ok(desk.series.post("/forecasts", mistyped))
    assert ok(desk.client.get("/dashboard/load/summary"))["round"]["date"] == "2021-04-17"
    assert desk.said() == []
    desk.issue(DAYS[-1], e3=0.2)  # which puts the mean 20% under the three others
    _, below = desk.said()
    assert re.match(r"The forecast is up to 1\d,\d{3} MW below most experts\. Switch off", below)
    desk.issue(DAYS[-1], e0=0.5, e1=0.5, e2=0.5, e3=0.5)
    assert desk.said()[-1].startswith("The forecast is far below every day of the last weeks.")


def test_an_interval_that_held_76_percent_is_not_green(desk):
    def just_outside_on_a_quarter(day, forecast):
        values = np.array(forecast["values"])
        values[-11:] = np.array(forecast["quantiles"]["0.95"][-11:]) + 1
        values[0] += 2000 * (day is DAYS[-2] or day is DAYS[-3] or day is DAYS[-4])
        return values

    desk = desk().play(DAYS[-8:-1], just_outside_on_a_quarter)
    assert desk.said() == [
        "The 90% interval held only 76% of the last week. "
        "Allow a wider margin than the interval shows."
    ]


def test_a_round_that_is_going_wrong_says_so_within_hours(desk):
    desk, day = desk().play(DAYS[-8:-1]), DAYS[-1]
    values = np.array(desk.issue(day)["values"])
    desk.clock.now = day.round.ends[5]
    desk.series.observe(day, values=nulls(values[:6] + 3500))
    (text,) = desk.said()
    assert text.startswith("Since Sat 17 Apr 2021, 12:00, observations run 3,500 MW above the")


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


@pytest.mark.parametrize(
    ("code", "detail", "level", "fact"),
    [
        (
            "unheard_of",
            "Odd since 2021-10-31T02:30:00+01:00. Check it.",
            "warn",
            "Odd since Sun 31 Oct 2021, 02:30. Check it.",
        ),
        (
            "correction_large",
            "The correction at St. Louis reaches 1.234e+04, where 81.2 is usual. Check them.",
            "warn",
            "The correction at St. Louis reaches 12,340 MW, where 81.2 MW is usual.",
        ),
        (
            "expert_deactivated",
            """Expert "it's 2021-01-01. Check `x`" is deactivated on 2 of 48 slots.""",
            "note",
            "Expert “it's 2021-01-01. Check `x`” is switched off on 2 of 48 slots.",
        ),
        (
            "overridden",
            "1 slot from 2021-01-04T19:00:00+01:00 set by hand, by duty: Strike. If 'so', `x`",
            "note",
            "1 slot from Mon 4 Jan 2021, 19:00 set by hand, by duty: Strike. If 'so', `x`",
        ),
    ],
)
def test_an_unknown_code_is_told_whole_and_peoples_words_are_kept(code, detail, level, fact):
    (concern,) = concerns_of([Note(code, detail)], "MW")
    assert (concern.level, concern.facts) == (level, (fact,))


def test_a_backtests_warnings_keep_their_counts():
    suspect = "Expert 'a' sleeps on 1 slot from 2021-01-04T19:00:00+01:00: frozen."
    notes = [
        Note("experts_apart", "auto: The experts differ by up to 9. Check their units."),
        Note("experts_apart", "auto: And 40 more of this kind."),
        Note("expert_suspect", suspect),
        Note("expert_suspect", "And 5 more of this kind."),
    ]
    assert [" ".join(each.facts) for each in in_hindsight(notes, "MW")] == [
        "auto: The experts differed far more than usual, 41 times.",
        "Expert “a” is left out on 1 slot from Mon 4 Jan 2021, 19:00: frozen. "
        "And 5 more of this kind.",
    ]


def test_the_list_puts_trouble_first_across_pages_and_follows_writes_and_the_clock(
    sqlite_url, clock, monkeypatch
):
    def listed(**query):
        page = ok(client.get("/dashboard", params={"limit": 2} | query))
        return [each["status"]["series"] for each in page["series"]], page["troubled"]

    monkeypatch.setattr("loadmix.web.listing.MOST_JUDGED", 1)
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
