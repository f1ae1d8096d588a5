"""Days ahead in the service, and that the service takes runs as the backtest does."""

from dataclasses import replace

import numpy as np
import pytest

from loadmix.domain.panel import Panel
from loadmix.domain.runs import covariate_run, expert_run
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.service.runs.submit import import_runs
from loadmix.service.transfer.archive import export_series, import_series
from loadmix.service.transfer.history import import_panel
from tests.support.runs import CALENDAR, FIRST, HOUR, STEP, Desk, round_of
from tests.support.service import numbers, ok, refused
from tests.support.use_cases import verify

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
ROUNDS, PAST, DAYS = 20, 14, 3
TIMES = round_of(0).start + STEP * np.arange(4 * (ROUNDS + DAYS))
_random = np.random.default_rng(1)
LOAD = 100 + 10 * np.sin(np.arange(len(TIMES))) + _random.normal(0, 2, len(TIMES))


def _runs_of(rank):
    """One vendor is good at first and drifts; the other is steady, short, and skips days."""
    slots, issued = slice(4 * rank, 4 * (rank + DAYS)), round_of(rank).issue_at - 5 * HOUR
    times, load, noise = TIMES[slots], LOAD[slots], _random.normal(0, 1, (3, 4 * DAYS))
    yield expert_run("acme", issued, times, load + noise[0] + np.arange(4 * DAYS))
    yield covariate_run("heat", issued, times, load / 10 + noise[1])
    if rank % 5 != 4:
        yield expert_run("zenith", issued, times[:10], (load + 3 + noise[2])[:10])


RUNS = [list(_runs_of(rank)) for rank in range(ROUNDS)]


def meter(rounds):
    return Panel(TIMES[: 4 * rounds], LOAD[: 4 * rounds], (), np.empty((4 * rounds, 0)))


def merged_by_hand(day):
    table = {name: np.full(len(TIMES), np.nan) for name in ("acme", "zenith", "heat")}
    for rank, runs in enumerate(RUNS):
        for run in runs:  # it is in time for this day of its own round and of all later ones
            usable = run.starts >= round_of(rank + day - 1).start
            table[run.column.name][TIMES.searchsorted(run.starts[usable])] = run.values[usable]
    forecasts = np.column_stack([table["acme"], table["zenith"]])
    return Panel(TIMES, LOAD, ("acme", "zenith"), forecasts, {"heat": table["heat"]})


def backtest(rule, builtins):
    """By day ahead, then by round."""
    for day in range(1, DAYS + 1):
        calendar = replace(CALENDAR, lead_time=CALENDAR.lead_time + (day - 1) * 24 * HOUR)
        record = run_backtest(merged_by_hand(day), Setup(calendar), [rule], builtins=builtins)
        yield record.rules[rule].values.reshape(-1, 4)[day - 1 :]


@on_sqlite
@pytest.mark.parametrize("rule, builtins", [("auto", []), ("mlpol", ["yesterday"])])
def test_the_service_equals_the_backtest_on_every_day_ahead(client, clock, caller, rule, builtins):
    desk = Desk(client, clock, rule=rule, days_ahead=DAYS, builtin_experts=builtins).at(PAST, -6)
    with caller.writing("load") as series:
        import_runs(series, [run for day in RUNS[:PAST] for run in day])
        import_panel(series, meter(PAST - 2))
    for rank in range(PAST, ROUNDS):
        desk.at(rank, -5)
        for run in RUNS[rank]:
            kind = "experts" if run.column.is_experts else "covariates"
            desk.send(run.column.name, rank, run.values, kind=kind)
        desk.at(rank, -1).meter(rank - 2, LOAD[4 * (rank - 2) :][:4].tolist())
        desk.meter(rank - 1, [*LOAD[4 * (rank - 1) :][:1], None, None, None])
        desk.at(rank).noon(rank)
    expected = list(backtest(rule, builtins))
    for rank in (PAST - 3, PAST, PAST + 1, ROUNDS - 1):
        days = desk.forecast(rank, "/outlook")["days"]
        assert days[0] == desk.forecast(rank) and len(days) == DAYS
        for ahead, (found, values) in enumerate(zip(days, expected, strict=True)):
            np.testing.assert_allclose(
                numbers(found["values"]), values[rank], 1e-9, err_msg=f"{rank} {ahead}"
            )
            assert found["start"] == CALENDAR.stamp(round_of(rank + ahead).start)
            assert found["origin"] == ("issued" if rank >= PAST else "replayed")
    period = {"from": str(round_of(PAST + 2).date), "until": str(round_of(PAST + 3).date)}
    for ahead, scores in enumerate(desk.read("/scores", **period)["days"]):
        errors = expected[ahead][PAST + 2 - ahead :][:2].ravel() - LOAD[4 * (PAST + 2) :][:8]
        assert scores["published"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert ahead == DAYS - 1 and verify(caller, "load") == []


@on_sqlite
def test_every_day_ahead_follows_a_change_of_the_past(client, clock, caller):
    desk = Desk(client, clock, days_ahead=DAYS).at(ROUNDS + DAYS)
    with caller.writing("load") as series:
        import_panel(series, meter(ROUNDS))
        import_runs(series, [run for day in RUNS[5:] for run in day])
    for change in (
        lambda: desk.send("zenith", 4, [99] * 8, round_of(3).issue_at),
        lambda: desk.meter(7, [90] * 4),
        lambda: desk.send("zenith", 10, [99] * 8, round_of(8).issue_at),
        lambda: ok(desk.delete("/runs/30")),
        lambda: ok(desk.patch("/experts/acme", {"name": "apex"})),
        lambda: ok(desk.patch("", {"days_ahead": DAYS + 1})),
        lambda: ok(desk.delete("/experts/zenith")),
    ):
        change()
        assert verify(caller, "load") == []


def test_a_version_keeps_its_days_and_a_run_for_a_later_day_makes_another(
    client, clock, caller, tmp_path
):
    desk = Desk(client, clock, rule="uniform", days_ahead=2, gate_closure="PT2H")
    desk.at(0, -5).send("acme", 0, [1] * 8)
    desk.at(0).noon(0, experts={"today": [3] * 4})
    assert desk.at(0, 1).send("acme", 1, [5] * 4)["forecasts"][0]["version"] == 2
    desk.at(0, 3).send("acme", 1, [7] * 4)
    desk.noon(0, refresh_weights=True, reason="Agreed")
    with caller.reading("load") as series, (tmp_path / "load.zip").open("wb") as file:
        export_series(series, file)
    desk.path = f"/v1/series/{import_series(caller, tmp_path / 'load.zip', 'twin')}"

    def first_values(**query):
        return [day["values"][0] for day in desk.forecast(0, "/outlook", **query)["days"]]

    assert (first_values(version=1), first_values(record=True)) == ([2, 1], [2, 5])
    assert first_values() == [2, 7]
    table = desk.get(f"/forecasts/{FIRST}/outlook", format="csv").text.splitlines()
    assert [row.split(",")[-1] for row in table] == ["day", *"11112222"]
    assert desk.get("/scores", format="csv").text.splitlines()[-1].endswith(",2")
    refused(desk.patch("", {"days_ahead": 15}), 422, "invalid_request")


@on_sqlite
def test_a_series_that_does_not_ask_for_days_ahead_has_no_trace_of_them(client, clock):
    desk = Desk(client, clock)
    forecast = desk.noon(0, experts={"acme": [1] * 4})
    assert desk.read(f"/forecasts/{FIRST}/outlook")["days"] == [forecast]
    assert {"days_ahead", "gate_closure", "days"}.isdisjoint(desk.read() | desk.read("/scores"))
