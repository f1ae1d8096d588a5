"""Random weeks on a moving clock, with guards, a built-in expert, the worker and every mending.

The model test checks the numbers of a simple rule. This one checks what must hold of any rule.
"""

import random

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar, utc_stamp
from loadmix.service.state.rule_state import RuleState
from loadmix.service.transaction import Caller
from loadmix.worker.deadlines import keep_deadlines
from tests.operation.processes import DEPTH
from tests.support.panels import make_panel
from tests.support.service import Clock, Series, in_process, noon_body, nulls, numbers, ok
from tests.support.use_cases import verify

CALENDAR = Calendar.parse("Europe/Paris", "PT3H", lead_time="PT12H")
DAYS = list(make_panel(days=26, experts=3, calendar=CALENDAR).days(CALENDAR))
DELAYS = ["PT0S", "PT3H", "P2D"]


def levels(values):
    return {"0.1": nulls(values - 900), "0.5": nulls(values), "0.9": nulls(values + 900)}


def noon(day):
    return noon_body(day) | {"expert_quantiles": {"e1": levels(day.forecasts[:, 1])}}


def in_batch(series, route, body):
    answer = series.client.post(f"/v1/batch/{route}", json={"series": {series.name: body}})
    assert ok(answer)["series"][series.name]["status"] in (200, 409, 422), answer.text
    return answer


def mishaps(series, chance, rank):
    """Calls that may be refused, on a day near the present one."""
    day = DAYS[min(max(rank + chance.choice([-9, -3, -2, -1, -1, 0, 0, 1, 3]), 0), len(DAYS) - 2)]
    at, path = day.round, f"/forecasts/{day.round.date}"
    first = chance.randrange(at.size)
    start, expert = utc_stamp(at.starts[first]), f"/experts/{chance.choice(['e1', 'e2', 'x'])}"
    period = {"from": start, "until": utc_stamp(at.end)}
    values = nulls(day.observed[first:] * chance.choice([1, 1, 1.01, 0.5]))
    observed = {"start": start, "values": values, "confirm": chance.random() < 0.2}
    body = noon(day) | {"refresh_weights": first % 2 == 0}
    run = {"start": start, "values": values * 5}
    issued = utc_stamp(at.issue_at + chance.randint(-30, 6) * 3600)
    return [
        lambda: series.post("/forecasts", body),
        lambda: in_batch(series, "forecasts", body),
        lambda: series.put(expert + path, {"start": start, "values": values}),
        lambda: series.put(expert + path, {"start": start, "quantiles": levels(numbers(values))}),
        lambda: series.post("/observations", observed),
        lambda: in_batch(series, "observations", observed),
        lambda: series.delete("/observations", **period),
        lambda: series.post(f"{expert}/{chance.choice(['de', ''])}activate", period),
        lambda: series.post("/experts/builtin.yesterday/deactivate", period),
        lambda: series.put(path + "/override", {"start": start, "values": values}),
        lambda: series.delete(path + "/override"),
        lambda: series.delete(path),
        lambda: series.delete(f"{path}/overrides/{chance.randint(1, 2)}"),
        lambda: series.post(expert + "/runs", run),
        lambda: series.post(expert + "/runs", run | {"issued": issued}),
        lambda: series.delete(f"/runs/{chance.randint(1, 4)}"),
        lambda: series.patch("", {"days_ahead": chance.randint(1, 3)}),
        lambda: series.post("/exclusions", period),
        lambda: series.delete(f"/exclusions/{chance.randint(1, 3)}"),
        lambda: series.patch(expert, {"name": chance.choice(["e1", "e2", "x"])}),
        lambda: series.patch(expert, {"retired": chance.random() < 0.5}),
        lambda: series.patch("", {"observation_delay": chance.choice(DELAYS)}),
        lambda: series.patch("", {"challengers": chance.choice([[], ["ewa"], ["mlpol"]])}),
    ]


@pytest.mark.parametrize("seed", range(2 * DEPTH))
def test_state_equals_a_replay_nothing_issued_changes_and_no_series_is_stuck(
    sqlite_url, seed, caplog
):
    chance, clock, issued, updates = random.Random(seed), Clock(), {}, []
    clock.now = DAYS[0].round.issue_at
    with in_process(sqlite_url, clock) as client:
        caller, series = Caller(client.app.state.database, clock=clock), Series(client)
        settings = {"resolution": "PT3H", "lead_time": "PT12H", "builtin_experts": ["yesterday"]}
        settings["days_ahead"] = 1 + seed % 2
        series.configure(
            rule="auto", observation_delay=DELAYS[seed % 3], auto_issue=True, **settings
        )
        for rank, day in enumerate(DAYS[:-1]):
            clock.now = day.round.issue_at
            for late in DAYS[max(rank - 2, 0) : rank]:
                if (known := int((late.round.ends <= clock.now).sum())) and chance.random() < 0.9:
                    series.observe(late, slice(known))
            update = series.post(f"/forecasts/{DAYS[max(rank - 1, 0)].round.date}/intraday", {})
            assert update.status_code in (200, 404, 409), update.text
            updates += [update.json()] * update.is_success
            if rank > 2 and chance.random() < 0.25:  # the scheduler is late
                clock.now += 900
                list(keep_deadlines(caller))
                assert series.read("/status")["forecast"] == "issued"
            forecast = ok(series.post("/forecasts", noon(day)))
            assert None not in forecast["values"]
            issued[forecast["date"], forecast["version"]] = forecast["values"], forecast["weights"]
            for _ in range(3):
                clock.now += chance.randrange(7 * 3600)
                list(keep_deadlines(caller))
                answer = chance.choice(mishaps(series, chance, rank))()
                assert answer.status_code in (200, 404, 409, 422), answer.text
            if rank % 6 == 0:
                assert verify(caller, "load") == []
        assert verify(caller, "load") == []
        assert not [record for record in caplog.records if record.exc_info]
        assert "checkpoint_unreadable" not in caplog.messages
        for (date, version), said in issued.items():
            found = series.read(f"/forecasts/{date}", version=version)
            assert (found["values"], found["weights"]) == said
        for said in updates:
            found = series.read(f"/forecasts/{said['date']}/intraday")["updates"]
            assert found[said["update"] - 1]["values"] == said["values"]
        last = ok(series.post("/forecasts", noon(DAYS[-1])))
        assert last["values"] == series.read("/forecasts/latest")["values"]
        with caller.reading("load") as own:
            state = RuleState(own, "auto")
            *_, (_, replayed) = state.fresh().replay(state.days(last=DAYS[-1].round.date))
        np.testing.assert_allclose(numbers(last["values"]), replayed.values, rtol=1e-9)
        for level, own in replayed.quantiles.items():
            np.testing.assert_allclose(numbers(last["quantiles"][str(level)]), own, rtol=1e-9)
