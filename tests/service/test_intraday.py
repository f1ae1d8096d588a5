"""Intraday updates and experts' worth, in the service."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sqlalchemy import delete, update

from loadmix.domain.calendar import utc_stamp
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.scores import score
from loadmix.service.intraday import outcomes
from loadmix.service.reports import worth
from loadmix.service.state.verify import verify
from loadmix.service.transaction import Caller
from loadmix.service.transfer.archive import export_series, import_series
from loadmix.store import tables
from loadmix.store.blobs import pack, unpack_joined
from tests.support.rows import panel_rows, send
from tests.support.service import Series, codes, in_process, numbers, ok, refused
from tests.support.zones import HOURLY, drifting_panel

PANEL = drifting_panel(20)
*PAST, TODAY = PANEL.days(HOURLY)
ROUND = f"/forecasts/{TODAY.round.date}"
HIGH = TODAY._replace(observed=1.05 * TODAY.forecasts.mean(axis=1))


@pytest.fixture
def issued(sqlite_url, clock):
    """A series with three days of history, whose round of today is out."""
    with in_process(sqlite_url, clock) as client:
        series = Series(client).configure(resolution="PT1H", rule="uniform:guard=true")
        ok(send(series, "/history", *panel_rows(PAST[-3:])))
        clock.now = TODAY.round.issue_at
        series.issue(TODAY)
        clock.now = TODAY.round.start + 6 * 3600
        yield series


def post(series, path=ROUND, **body):
    return series.post(f"{path}/intraday", body or None)


def table(answer):
    return np.column_stack([numbers(answer["values"]), *map(numbers, answer["quantiles"].values())])


@pytest.mark.parametrize("lead_time", [0, 12])
def test_each_update_is_the_backtests_and_is_scored_apart(client, lead_time):
    calendar = replace(HOURLY, lead_time=lead_time * 3600)
    panel = drifting_panel(20, calendar)
    panel.observed[-17] = 0  # flagged, so the update after it has a longer lead
    *past, before, today = panel.days(calendar)
    series = Series(client).configure(resolution="PT1H", rule="auto", lead_time=f"PT{lead_time}H")
    ok(send(series, "/history", *panel_rows(past)))
    series.play([before])
    day_ahead, path = series.issue(today), f"/forecasts/{today.round.date}"
    assert "intraday" not in series.read("/scores", oracles=False)
    updates = []
    for slot in range(24):
        updates.append(ok(post(series, path)))
        series.observe(today, slice(slot, slot + 1))

    record = run_backtest(panel, Setup(calendar), ["auto"], intraday="PT1H")
    expected = record.between(today.round.start)
    mix = expected.intraday["auto"]
    found = np.array([table(each)[0] for each in updates])
    assert_allclose(found, np.column_stack([mix.values, mix.quantile_table()]), rtol=1e-9)
    assert [len(each["values"]) for each in updates] == list(range(24, 0, -1))
    assert "observation_suspect" in codes(updates[8])
    assert series.read(f"{path}/intraday")["updates"] == updates, "later observations moved one"
    assert series.read(path) == day_ahead
    scores = series.read("/scores", oracles=False)["intraday"]
    wanted = score(expected, oracles=False).intraday
    assert (scores["slots"], scores["rmse"]) == (23, pytest.approx(wanted.rmse))
    assert scores["day_ahead_rmse"] == pytest.approx(wanted.day_ahead_rmse)
    assert "nothing is left" in refused(post(series, path), 409, "round_observed")


def test_five_hours_5_percent_high_are_explained_then_used(issued):
    day_ahead = issued.read(ROUND)
    (hint,) = issued.observe(HIGH, slice(5))["warnings"]
    assert hint["code"] == "day_ahead_unchanged"
    assert "5% above" in hint["detail"]
    answer = ok(post(issued, reason="hot day"))
    assert answer["start"] == answer["learned_until"] == HOURLY.stamp(TODAY.round.starts[5])
    assert (answer["update"], answer["version"], answer["warnings"]) == (1, 1, [])
    assert 1.025 < answer["values"][0] / day_ahead["values"][5] < 1.06
    mixed = (np.array([*answer["weights"].values()]).T * TODAY.forecasts[5:]).sum(axis=1)
    assert_allclose(mixed + answer["correction"], answer["values"])
    assert issued.observe(HIGH, slice(5, 6))["warnings"] == []
    (write,) = [each for each in issued.read("/writes")["writes"] if each["action"] == "intraday"]
    assert (write["detail"]["update"], write["reason"]) == (1, "hot day")


def test_a_retry_adds_nothing_but_a_revision_or_a_new_version_does(issued):
    issued.observe(TODAY, slice(3))
    first = ok(post(issued))
    assert ok(post(issued)) == first
    issued.observe(HIGH, slice(3))
    assert ok(post(issued))["values"] != first["values"]
    issued.issue(TODAY._replace(forecasts=TODAY.forecasts + 100))
    ok(post(issued))
    listed = issued.read("/forecasts/latest/intraday")["updates"]
    assert [(each["update"], each["version"]) for each in listed] == [(1, 1), (2, 1), (3, 2)]
    assert listed[0] == first


def test_an_update_sees_a_revision_of_an_earlier_round(issued):
    issued.observe(HIGH, slice(3))
    first = ok(post(issued))["values"]
    issued.observe(PAST[-1]._replace(observed=PAST[-1].observed + 400 * (np.arange(24) % 2)))
    revised = ok(post(issued))
    assert revised["values"] != first
    outcomes._kept.clear()
    assert ok(post(issued)) == revised


def test_with_nothing_sound_and_new_it_repeats_the_day_ahead_and_says_why(issued, clock):
    day_ahead = issued.read(ROUND)["values"]
    assert codes(answer := ok(post(issued))) == ["no_new_observations"]
    assert answer["values"] == day_ahead
    issued.observe(TODAY._replace(observed=TODAY.observed * 1000), slice(2))
    assert codes(answer := ok(post(issued))) == ["no_new_observations", "observation_suspect"]
    assert answer["values"] == day_ahead[2:]
    issued.observe(HIGH, slice(2))
    period = {"from": utc_stamp(TODAY.round.start), "until": utc_stamp(clock.now)}
    ok(issued.post("/exclusions", period))
    assert ok(post(issued))["values"] == day_ahead[2:]


def test_a_sudden_step_is_followed_from_its_second_slot_with_a_warning_at_the_first(issued):
    stepped, day_ahead = (
        TODAY._replace(observed=1.08 * TODAY.observed),
        issued.read(ROUND)["values"],
    )
    issued.observe(TODAY, slice(2))
    assert issued.observe(stepped, slice(2, 3))["flagged"] == []
    assert codes(first := ok(post(issued))) == ["observation_suspect"]
    issued.observe(stepped, slice(3, 4))
    assert codes(second := ok(post(issued))) == []
    assert first["values"][0] / day_ahead[3] < 1.02 < 1.04 < second["values"][0] / day_ahead[4]


def test_observations_of_slots_that_have_not_begun_are_left_out(issued):
    issued.observe(TODAY)
    answer = ok(post(issued))
    assert (codes(answer), len(answer["values"])) == (["observations_ahead"], 17)


def test_an_override_stands_in_an_update_and_is_not_taken_for_an_error(issued, clock):
    clock.now = TODAY.round.issue_at
    by_hand = [40_000, None, None, None, None, 41_000]
    ok(issued.put(f"{ROUND}/override", {"start": utc_stamp(clock.now), "values": by_hand}))
    clock.now += 3600
    issued.observe(TODAY._replace(observed=TODAY.forecasts.mean(axis=1)), slice(1))
    answer = ok(post(issued))
    assert answer["values"][4] == 41_000
    assert np.flatnonzero(answer["override"]).tolist() == [4]
    assert answer["values"][0] == pytest.approx(TODAY.forecasts[1].mean(), rel=0.005)


def test_only_a_round_that_is_out_has_updates(issued):
    for path in (f"/forecasts/{PAST[-1].round.date}", "/forecasts/2031-03-29"):
        refused(post(issued, path), 404, "not_issued")
        refused(issued.get(f"{path}/intraday"), 404, "not_issued")
    ok(post(issued))
    ok(issued.client.delete(issued.path + ROUND))
    refused(post(issued), 404, "not_issued")
    issued.play([TODAY])
    assert issued.read(f"{ROUND}/intraday")["updates"][0]["withdrawn"]
    assert "intraday" not in issued.read("/scores", oracles=False)


def test_updates_are_exported_and_verified(issued, tmp_path):
    for slot in range(3):
        issued.observe(TODAY, slice(slot, slot + 1))
        ok(post(issued))
    caller = Caller(issued.client.app.state.database)
    with caller.reading("load") as own, (tmp_path / "load.zip").open("wb") as file:
        assert verify(own) == []
        export_series(own, file)
    import_series(caller, tmp_path / "load.zip", "copy")
    copied = Series(issued.client, "copy").read(f"{ROUND}/intraday")["updates"]
    assert [u | {"series": "load"} for u in copied] == issued.read(f"{ROUND}/intraday")["updates"]
    with caller.database.write() as connection:
        connection.execute(delete(tables.updates).where(tables.updates.c.number == 1))
        connection.execute(
            update(tables.updates).where(tables.updates.c.number == 3), {"arrays": b"?"}
        )
    with caller.reading("copy") as own:
        day = TODAY.round.date
        assert verify(own) == [f"update 1 of {day} is missing", f"update 3 of {day} cannot be read"]


def test_worth_is_the_backtests_and_blocks_no_writer(client, monkeypatch):
    series = Series(client).configure(resolution="PT1H", builtin_experts=["yesterday"])
    ok(send(series, "/history", *panel_rows(PAST)))
    period = {"from": str(PAST[5].round.date), "oracles": False}
    assert "worth" not in series.read("/scores", **period)["experts"]["a"]
    replay, written = worth.replay_without_each, []

    def write_meanwhile(*arguments):
        writer = threading.Thread(target=lambda: written.append(series.issue(TODAY)))
        writer.start()
        writer.join(10)
        assert written
        return replay(*arguments)

    monkeypatch.setattr(worth, "replay_without_each", write_meanwhile)
    found = series.read("/scores", worth=True, **period)["experts"]
    record = run_backtest(PANEL, Setup(HOURLY), ["mlpol"], builtins=["yesterday"], worth=True)
    wanted = score(record.between(PAST[5].round.start, TODAY.round.start), oracles=False).experts
    assert {name: own["worth"] for name, own in found.items()} == pytest.approx(
        {name: own.worth for name, own in wanted.items()}
    )


def test_blobs_unpack_together_as_they_do_one_by_one():
    sent = [{"a": np.array([k], np.int16), "b": np.arange(k // 3 + 1.0) + k} for k in range(7)]
    sent.append({"a": np.array([7], np.int16), "c": np.arange(3.0)})  # as long as the one before
    runs = list(unpack_joined(map(pack, sent)))
    assert [count for count, _ in runs] == [3, 3, 1, 1]
    for name in "ab":
        joined = np.concatenate([arrays.get(name, []) for _, arrays in runs])
        assert joined.tolist() == [value for own in sent for value in own.get(name, [])]
