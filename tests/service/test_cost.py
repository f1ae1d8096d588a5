"""What a day costs, in rounds replayed and bytes written."""

from collections import Counter
from dataclasses import replace

import pytest
from sqlalchemy import event, update

from loadmix.rules.convex.mlpol import MlPol
from loadmix.service.state.spacing import RECENT, UNCACHED
from loadmix.service.transaction import Caller
from loadmix.store import tables
from tests.support.panels import PARIS, make_panel, play
from tests.support.rows import panel_rows, send
from tests.support.service import Series, in_process, nulls, ok
from tests.support.use_cases import verify

PAST, MEASURED = 50, 2 * RECENT
PANEL = make_panel(days=PAST + MEASURED + 2, experts=12)
DAYS = list(PANEL.days(PARIS))


@pytest.fixture
def client(sqlite_url):
    with in_process(sqlite_url) as client:
        yield client


@pytest.fixture
def spent(client, monkeypatch):
    """Counts the rounds that the rule learns, and the bytes of all that is sent to be stored."""
    counts, learn = Counter(), MlPol.learn

    def counting(self, block, *rest):
        counts["rounds"] += len(block.start) / 48
        learn(self, block, *rest)

    @event.listens_for(client.app.state.database.engine, "before_cursor_execute")
    def weigh(connection, cursor, statement, parameters, context, many):
        if not statement.startswith("SELECT"):
            rows = parameters if many else [parameters]
            sized = bytes | memoryview | str
            counts["bytes"] += sum(len(v) for row in rows for v in row if isinstance(v, sized))

    monkeypatch.setattr(MlPol, "learn", counting)
    return counts


def warm(client, name="load", lag=0, **settings):
    """With history up to the first measured day, whose observations are `lag` days behind."""
    series = Series(client, name).configure(**settings)
    blank = [day._replace(observed=day.observed * float("nan")) for day in DAYS[PAST - lag : PAST]]
    ok(send(series, "/history", *panel_rows(DAYS[: PAST - lag] + blank)))
    return series


def per_day(spent, one_day):
    one_day(PAST)
    spent.clear()
    for rank in range(PAST + 1, PAST + 1 + MEASURED):
        one_day(rank)
    return {name: spent[name] / MEASURED for name in ("rounds", "bytes")}


def plain_day(series, lag=0):
    return lambda rank: (series.issue(DAYS[rank]), series.observe(DAYS[rank - lag]))


@pytest.fixture
def usual(client, spent):
    return per_day(spent, plain_day(warm(client, "usual")))


def test_a_day_learns_one_round_and_writes_little_more_than_its_own_values(usual):
    assert usual["rounds"] == 1
    assert usual["bytes"] < 8 * DAYS[0].forecasts.nbytes


def test_a_round_is_predicted_once_unless_its_inputs_change_after_noon(client, monkeypatch):
    series, predict, calls = warm(client), MlPol.predict, []
    monkeypatch.setattr(MlPol, "predict", lambda *given: calls.append(1) or predict(*given))
    series.issue(DAYS[PAST], experts={"e0": [1] * 48})
    series.play(DAYS[PAST : PAST + 1])
    following = series.issue(DAYS[PAST + 1])
    assert len(calls) == 3
    assert following["values"] == nulls(play(PANEL, "mlpol")[PAST + 1].values)


def test_a_process_that_has_just_started_replays_only_from_the_last_checkpoint(client, spent):
    series = warm(client)

    def cold(rank):
        for call in (series.issue, series.observe):
            with client.app.state.database.write() as connection:
                connection.execute(update(tables.series).values(revision=None))
            call(DAYS[rank])

    assert per_day(spent, cold)["rounds"] <= UNCACHED


def test_a_long_observation_delay_costs_no_more_learning(client, spent, usual):
    series = warm(client, lag=30, observation_delay="P30D")
    found = per_day(spent, plain_day(series, lag=30))
    assert found["rounds"] < 1.1 and found["bytes"] < 2 * usual["bytes"]
    expected = play(PANEL, "mlpol", replace(PARIS, observation_delay=30 * 86_400))[-1]
    assert series.issue(DAYS[-1])["values"] == nulls(expected.values)


def test_a_meter_that_is_a_day_late_costs_a_short_replay(client, spent, usual):
    found = per_day(spent, plain_day(warm(client, lag=1), lag=1))
    assert found["rounds"] <= UNCACHED + 2 and found["bytes"] < 2.5 * usual["bytes"]


def test_a_mistyped_year_does_not_weigh_on_later_days(client, spent, usual):
    series = warm(client)
    ok(series.post("/observations", {"start": "2032-01-01T00:00:00Z", "values": [1]}))
    ok(series.post("/forecasts", {"date": "2062-01-01", "experts": {"e0": [1] * 48}}))
    found = per_day(spent, plain_day(series))
    assert found["rounds"] == 1 and found["bytes"] < 1.5 * usual["bytes"]
    assert verify(Caller(client.app.state.database), "load") == []


def test_observations_sent_slot_by_slot_are_learned_once(client, spent, usual):
    series = warm(client)
    series.issue(DAYS[PAST])
    spent.clear()
    for slot in range(48):
        series.observe(DAYS[PAST], slice(slot, slot + 1))
    assert spent["rounds"] == 1 and spent["bytes"] < 2 * usual["bytes"]
    assert series.issue(DAYS[PAST + 1])["values"] == nulls(play(PANEL, "mlpol")[PAST + 1].values)


def test_a_revision_replays_from_near_its_own_day(client, spent):
    series = warm(client)
    spent.clear()
    series.observe(DAYS[PAST - 2], values=[50_000] * 48)
    assert 2 <= spent["rounds"] <= 2 + RECENT


def test_reading_writes_nothing(client, spent):
    series = warm(client, builtin_experts=["yesterday"])
    spent.clear()
    for path in ("/weights", "/weights/history", "/experts", "/status", "/forecasts/2021-04-01"):
        series.read(path)
    assert spent["bytes"] == 0 and spent["rounds"] < PAST / 2 + 2 * RECENT
