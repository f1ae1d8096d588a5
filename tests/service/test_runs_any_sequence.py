"""Whatever is done to a series with runs, its state follows from its inputs."""

import random

import pytest
from sqlalchemy import update

from loadmix.domain.calendar import utc_stamp
from loadmix.store import tables
from tests.support.runs import DEPTH, HOUR, Desk, round_of
from tests.support.use_cases import verify


def random_call(draw, now, today):
    """A method, a path and a body, about a round near today's."""
    at, expert = round_of(today + draw.choice([-3, -2, -1, 0, 0, 0, 1])), draw.choice("abc")
    start, forecast = utc_stamp(draw.choice(at.starts)), f"/forecasts/{at.date}"

    def values(count):
        return [draw.choice([None, 90, 100, 105, 120]) for _ in range(count)]

    run = {"start": start, "values": values(draw.randint(1, 14))}
    run |= draw.choice([{}, {"issued": utc_stamp(now + draw.randint(-60, 3) * HOUR)}])
    noon, why = {"date": str(at.date)}, draw.choice([{}, {"reason": "Agreed"}])
    return draw.choice(
        [
            *[("POST", f"/experts/{expert}/runs", run)] * 5,
            *[("POST", "/forecasts", noon)] * 3,
            *[("POST", "/observations", {"start": start, "values": values(4)})] * 3,
            ("POST", f"/experts/{expert}/runs", run | {"quantiles": {"0.9": [130] * 3}}),
            ("POST", "/covariates/heat/runs", run),
            ("POST", "/forecasts", noon | why | {"refresh_weights": True}),
            ("PUT", f"/experts/{expert}{forecast}", {"values": values(4), "confidence": 0.5}),
            ("PUT", f"{forecast}/override", why | {"values": values(4)}),
            ("POST", f"/experts/{expert}/{draw.choice(['de', ''])}activate", why | {"from": start}),
            ("PATCH", f"/experts/{expert}", {"retired": draw.random() < 0.3}),
            ("PATCH", f"/experts/{expert}", {"name": draw.choice("abcd")}),
            ("POST", "/history", {"start": start, "experts": {expert: values(6)}}),
            ("PATCH", "", {"days_ahead": draw.randint(1, 3)}),
            ("DELETE", f"/runs/{draw.randint(1, 12)}", None),
            ("DELETE", forecast, why),
            ("GET", f"{forecast}/outlook", None),
            ("GET", "/scores?oracles=false", None),
        ]
    )


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("seed", range(12, 12 + DEPTH))
def test_a_server_that_forgets_between_calls_answers_as_one_that_remembers(
    client, clock, caller, seed
):
    draw, settings = (
        random.Random(seed),
        {"days_ahead": 3, "gate_closure": [None, "PT5H"][seed % 2]},
    )
    warm, cold = (Desk(client, clock, name, **settings).at(0, -6) for name in ("warm", "cold"))
    for _ in range(40):
        clock.now += draw.choice([0, 1, 3, 12]) * HOUR
        today = (clock.now - round_of(0).issue_at + 6 * HOUR) // (24 * HOUR)
        method, path, body = random_call(draw, clock.now, today)
        with caller.database.write() as connection:
            forget = update(tables.series).where(tables.series.c.name == "cold")
            connection.execute(forget.values(revision=None))
        first, second = (
            client.request(method, each.path + path, json=body) for each in (warm, cold)
        )
        assert first.status_code < 500 and "rule_failed" not in first.text, (path, body)
        assert first.text.replace("warm", "cold") == second.text, (method, path, body)
    assert verify(caller, "warm") == verify(caller, "cold") == []
