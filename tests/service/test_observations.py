"""The learned state follows from the facts, however they arrive."""

import random
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import func, select, update

from loadmix.rules.convex.mlpol import MlPol
from loadmix.store import tables
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, nulls, numbers, ok, refused
from tests.support.use_cases import repair, verify

PANEL = make_panel(days=16)
DAYS = list(PANEL.days(PARIS))


def test_the_answer_says_what_was_new_unchanged_revised_or_missing(series):
    series.issue(DAYS[0])
    start = "2021-03-20T12:00:00+01:00"
    ok(series.post("/observations", {"start": start, "values": [1, 2, 3]}))
    answer = ok(series.post("/observations", {"start": start, "values": [1, 5, None, None, 7]}))
    assert [answer[name] for name in ("new", "unchanged", "revised", "missing")] == [1, 1, 1, 2]
    assert answer["learned_until"] == "2021-03-20T14:30:00+01:00"
    stored = series.read("/observations")
    assert (stored["start"], stored["values"]) == (start, [1, 5, 3, None, 7])
    assert series.read("/observations", until="2021-03-20T13:00:00+01:00")["values"] == [1, 5]
    replaced = series.read("/writes")["writes"][0]["detail"]["replaced"]
    assert replaced == [["2021-03-20T12:30:00+01:00", None, 2]]


@pytest.mark.parametrize("delay", [0, 12])
def test_late_partial_shuffled_and_revised_observations_end_in_the_same_state(
    client, caller, delay
):
    rules = ["auto", "ewa", "fixed_share"]
    series = Series(client).configure(
        rule=rules[0], challengers=rules[1:], observation_delay=f"PT{delay}H"
    )
    kept = [day for rank, day in enumerate(DAYS[:-1]) if rank not in (4, 5, 11)]  # skipped days
    for day in kept:
        series.issue(day)
        series.observe(day, slice(5, 9), values=[48_000] * 4)
    pieces = [(day, part) for day in kept for part in (slice(20), slice(15, None))]
    random.Random(1).shuffle(pieces)
    for day, part in pieces:
        series.observe(day, part)
    series.issue(DAYS[-1])
    rows = np.isin(PANEL.times, np.concatenate([day.round.starts for day in [*kept, DAYS[-1]]]))
    gaps = replace(
        PANEL,
        observed=np.where(rows, PANEL.observed, np.nan),
        forecasts=np.where(rows[:, None], PANEL.forecasts, np.nan),
    )
    for rule in rules:
        expected = play(gaps, rule, replace(PARIS, observation_delay=delay * 3600))[-1]
        found = series.read("/forecasts/latest", rule=rule)
        np.testing.assert_allclose(numbers(found["values"]), expected.values, rtol=1e-12)
    assert verify(caller, "load") == []


def test_stale_observations_are_named(series):
    series.play(DAYS[:2])
    series.issue(DAYS[2])
    forecast = series.issue(DAYS[3])
    assert codes(forecast) == ["observations_stale"]
    assert forecast["learned_until"] == "2021-03-22T12:00:00+01:00"


@pytest.mark.parametrize("remedy", ["revised", "confirmed"])
def test_a_broken_observation_is_flagged_and_unlearned_until_it_is(client, caller, remedy):
    series = Series(client).configure(rule="mlpol:guard=true", observation_delay="PT6H")
    series.play(DAYS[:9])
    series.issue(DAYS[9])
    values = nulls(DAYS[9].observed)
    values[3], values[47] = 0, values[47] * 1000
    answer = series.observe(DAYS[9], values=values)
    assert codes(answer) == ["observation_suspect"]
    assert [flag["time"][11:16] for flag in answer["flagged"]] == ["13:30", "11:30"]
    stored = series.read("/observations")
    assert stored["values"][-48:] == values and stored["flagged"] == answer["flagged"]
    holes = PANEL.observed.copy()
    holes[PANEL.times == DAYS[9].round.starts[3]] = np.nan
    calendar = replace(PARIS, observation_delay=6 * 3600)
    unlearned = nulls(play(replace(PANEL, observed=holes), "mlpol:guard=true", calendar)[10].values)
    assert series.issue(DAYS[10])["values"] == unlearned
    again = {"values": values, "confirm": True} if remedy == "confirmed" else {}
    assert series.observe(DAYS[9], **again)["flagged"] == []
    assert series.issue(DAYS[10], refresh_weights=True)["values"] != unlearned
    assert verify(caller, "load") == []


def test_bounds_set_values_aside_for_any_rule_but_keep_them(series):
    series.configure(lower_bound=0, upper_bound=1000)
    body = {"date": "2019-04-22", "experts": {"a": [100] * 48, "b": [5000] + [200] * 47}}
    forecast = ok(series.post("/forecasts", body))
    assert (forecast["values"][:2], codes(forecast)) == ([100, 150], ["expert_suspect"])
    assert series.read("/experts/b/forecasts/2019-04-22")["values"][0] == 5000
    answer = ok(series.post("/observations", {"start": forecast["start"], "values": [-1]}))
    assert (answer["flagged"][0]["reason"], answer["learned_until"]) == (
        "outside the series' bounds",
        None,
    )


def test_a_far_away_observation_adds_one_row_and_no_more(series, caller):
    series.play(DAYS[:2])
    for start in ("2099-01-01T00:00:00Z", "1971-01-01T00:00:00Z"):
        assert "no_forecasts" in codes(
            ok(series.post("/observations", {"start": start, "values": [1]}))
        )
    assert series.issue(DAYS[2])["values"] == nulls(play(PANEL, "mlpol")[2].values)
    assert count(caller, tables.rounds) == 5


def count(caller, table):
    with caller.database.read() as connection:
        return connection.execute(select(func.count()).select_from(table)).scalar_one()


def test_checkpoints_thin_out(series, caller, clock):
    clock.now = 1.5e9  # a simulation may run ahead of the clock
    series.play(make_panel(days=70).days(PARIS))
    assert 4 <= count(caller, tables.checkpoints) <= 6
    assert verify(caller, "load") == []


@pytest.mark.parametrize("table", [tables.checkpoints, tables.replays], ids=str)
@pytest.mark.parametrize("damage", ["garbage", "another day's"])
def test_verify_finds_damage_and_repair_mends_it(series, caller, table, damage):
    series.play(DAYS[:12])
    with caller.database.write() as connection:
        oldest, *_, newest = connection.execute(select(table).order_by(table.c.date))
        blob = b"garbage" if damage == "garbage" else oldest.arrays
        connection.execute(update(table).where(table.c.date == newest.date).values(arrays=blob))
    assert any(str(newest.date) in problem for problem in verify(caller, "load"))
    repair(caller, "load")
    assert verify(caller, "load") == []


def test_an_unreadable_checkpoint_does_not_stop_the_noon_call(series, caller):
    series.play(DAYS[:5])
    with caller.database.write() as connection:
        assert connection.execute(update(tables.checkpoints).values(arrays=b"garbage")).rowcount
        connection.execute(update(tables.series).values(revision=None))  # as after a restart
    assert series.issue(DAYS[5])["values"] == nulls(play(PANEL, "mlpol")[5].values)


def test_a_rule_that_fails_midway_through_a_replay_leaves_only_whole_checkpoints(
    series, caller, monkeypatch
):
    series.play(DAYS)
    learn = MlPol.learn

    def until_the_last_day(self, block, *rest):
        assert block.start[0] < DAYS[-1].round.start
        learn(self, block, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(MlPol, "learn", until_the_last_day)
        assert codes(series.observe(DAYS[0], values=[40_000] * 48)) == ["rule_failed"]
    assert verify(caller, "load") == []


def test_a_past_round_issued_from_nothing_joins_the_replay(series, caller):
    series.configure(issue_without_experts=True).play([DAYS[0], *DAYS[2:4]])
    ok(series.post("/forecasts", {"date": str(DAYS[1].round.date)}))
    assert series.read("/scores")["pending"] == 48
    assert verify(caller, "load") == []


def test_observations_sent_under_a_wrong_date_can_be_taken_back(series, caller, clock):
    def retract(first, last):
        return series.client.delete(f"{series.path}/observations?from={first}&until={last}")

    series.play(DAYS[:2])
    before = series.read("/weights")
    clock.now = DAYS[2].round.start
    series.observe(DAYS[2], values=nulls(DAYS[1].observed))
    ok(series.post("/observations", {"start": "2091-03-21T12:00:00+01:00", "values": [1]}))
    refused(retract("2021-03-21", "2091-12-31"), 409, "slots_sealed")
    assert ok(retract("2021-03-22", "2091-12-31"))["removed"] == 49
    assert len(series.read("/writes")["writes"][0]["detail"]["removed"]) == 49
    assert series.read("/weights") == before
    assert series.issue(DAYS[2])["values"] == nulls(play(PANEL, "mlpol")[2].values)
    assert verify(caller, "load") == []


def test_a_stale_round_says_when_its_observations_came_and_were_flagged(series):
    series.configure(lower_bound=1).play(DAYS[:1])
    series.issue(DAYS[1])
    series.observe(DAYS[1], values=[0] * 48)
    (warning,) = series.issue(DAYS[2])["warnings"]
    assert "Later ones are flagged" in warning["detail"]
