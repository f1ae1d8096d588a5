"""Random acts on a series with sums, bounds and runs. Each is held to what the manual promises.

`test_any_sequence` checks that the state follows from the inputs. This checks what a user sees.
"""

import random
from collections import Counter
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pytest

from loadmix.domain.calendar import utc_stamp
from loadmix.service.transfer.archive import import_series
from tests.operation.processes import DEPTH
from tests.support.runs import HOUR, STEP, Desk, round_of
from tests.support.service import Series, codes, numbers, ok
from tests.support.use_cases import export_series, verify

SLOTS, SITES, EXPERTS, HIGH = 4, "abct", "xyz", 1500
SUMS = [{"t": ["a", "b", "c"]}, {"t": ["a", "b"]}]
EVERY_SLOT = None


class Act(NamedTuple):
    name: str
    call: Callable
    moves: Collection[int] | None = ()  # the starts of the slots whose forecast may change
    promise: Callable = lambda answer: True


def table(forecast, part="values"):
    return numbers([forecast["sites"][site][part] for site in SITES]).T


def weight(forecast, expert):
    sites = forecast["sites"].values()
    return numbers([site["weights"].get(expert, [0] * SLOTS) for site in sites]).T


class Duty:
    """Someone who does anything at any time, and keeps their own note of what should hold."""

    def __init__(self, desk, chance):
        self.desk, self.chance, self.rank = desk, chance, 0
        self.off, self.retired, self.records, self.outlooks = set(), set(), {}, {}

    def load(self, slots=SLOTS):
        return {s: [self.chance.randint(80, 320) for _ in range(slots)] for s in SITES[:3]}

    def forecasts(self):
        """The rounds that are out, of those that acts can reach."""
        found = {r: self.desk.get(self.path(r)) for r in range(self.rank - 1, self.rank + 2)}
        found = {rank: each.json() for rank, each in found.items() if each.is_success}
        return {r: each for r, each in found.items() if each["version"] and "withdrawn" not in each}

    def path(self, rank):
        return f"/forecasts/{round_of(rank).date}"

    def overrides(self, rank):
        answer = self.desk.get(self.path(rank) + "/overrides")
        return answer.json()["overrides"] if answer.is_success else []

    def noon_call(self, rank, refresh=False, reason=None):
        sent = {expert: self.load() for expert in "xy"}
        body = {"date": str(round_of(rank).date), "experts": sent, "refresh_weights": refresh}
        return Act(
            "noon",
            lambda: self.desk.post("/forecasts", body | {"reason": reason}),
            round_of(rank).starts,
            lambda answer: (
                "after_gate" in codes(answer)
                or not any(weight(answer, e)[self.ahead(rank)].any() for e in self.retired)
            ),
        )

    def ahead(self, rank):
        return round_of(rank).starts > self.desk.clock.now

    def any_act(self):
        desk, chance = self.desk, self.chance
        rank, slot = self.rank + chance.choice([-1, 0, 0, 0, 1]), chance.randrange(SLOTS)
        path, expert, why = (
            self.path(rank),
            chance.choice(EXPERTS),
            {"reason": str(chance.random())},
        )
        starts = round_of(rank).starts[slot] + STEP * np.arange(chance.randint(1, 3))
        start, until = utc_stamp(starts[0]), utc_stamp(starts[-1] + STEP)
        period, load = {"from": start, "until": until} | why, self.load(len(starts))
        site, value = chance.choice(SITES), chance.choice([0, 150, 400, 700])
        typed = {"start": start, "values": {site: [value] * len(starts)}} | why
        standing = self.overrides(rank)
        one = chance.choice(standing or [{"id": 99, "values": {"a": [None] * SLOTS}}])
        set_by_one = ~np.isnan(numbers(list(one["values"].values()))).all(axis=0)
        on, retire, sums = chance.random() < 0.5, chance.random() < 0.5, chance.choice(SUMS)

        def is_set(answer):
            slots = np.isin(round_of(rank).starts, starts) & self.ahead(rank)
            return (table(answer)[slots, SITES.index(site)] == value).all()

        def others_stay(answer):
            return [o for o in self.overrides(rank) if o["id"] != one["id"]] == [
                o for o in standing if o is not one
            ]

        def note_switch(answer):
            cells = {(expert, at) for at in starts.tolist() if at > desk.clock.now}
            self.off = self.off - cells if on else self.off | cells
            return True

        def note_retirement(answer):
            self.retired = self.retired | {expert} if retire else self.retired - {expert}
            return True

        def is_withdrawn(answer):
            self.records.pop(rank, None)
            return rank not in self.forecasts() and not self.overrides(rank)

        switch = f"/experts/{expert}/{'activate' if on else 'deactivate'}"
        run, lift = {"start": start, "values": load} | why, f"{path}/overrides/{one['id']}"
        past = {"start": utc_stamp(round_of(self.rank - 2).start), "values": self.load()}
        number, everywhere = chance.randint(1, 2 + 2 * self.rank), round_of(rank).starts
        override = Act("override", lambda: desk.put(f"{path}/override", typed), starts, is_set)
        acts = [
            *[override] * 3,
            Act("lift", lambda: desk.delete(lift, **why), everywhere[set_by_one], others_stay),
            Act("lift all", lambda: desk.delete(f"{path}/override", **why), everywhere),
            *[Act("switch", lambda: desk.post(switch, period), starts, note_switch)] * 2,
            Act(
                "retire",
                lambda: desk.patch(f"/experts/{expert}", {"retired": retire}),
                (),
                note_retirement,
            ),
            Act("withdraw", lambda: desk.delete(path, **why), (), is_withdrawn),
            self.noon_call(rank, on, why["reason"] if retire else None),
            Act("run", lambda: desk.post(f"/experts/{expert}/runs", run), EVERY_SLOT),
            Act("retract run", lambda: desk.delete(f"/runs/{number}", **why), EVERY_SLOT),
            Act("revise", lambda: desk.post("/observations", past)),
            Act("exclude", lambda: desk.post("/exclusions", period)),
            Act("sums", lambda: desk.patch("", {"sums": sums})),
        ]
        return chance.choice(acts)

    def perform(self, act):
        before, answer = self.forecasts(), act.call()
        after = self.forecasts()
        if not answer.is_success:
            assert answer.status_code in (404, 409, 422) and after == before, answer.text
            assert answer.json()["code"] != "sums_broken" or act.name == "override"
            return False
        assert act.promise(answer.json())
        for rank in before.keys() & after.keys():
            same = np.isclose(table(before[rank]), table(after[rank]), 1e-12, equal_nan=True)
            moved = round_of(rank).starts[~same.all(axis=1)]
            assert (moved > self.desk.clock.now).all()
            assert act.moves is EVERY_SLOT or np.isin(moved, act.moves).all()
        assert act.name == "withdraw" or before.keys() <= after.keys()
        for rank, forecast in after.items():
            self.check(rank, forecast)
        act.call()
        assert self.forecasts() == after  # the same request again changes nothing
        return True

    def check(self, rank, forecast):
        """What holds of any round that is out."""
        ahead, values, at = self.ahead(rank), table(forecast), round_of(rank)
        quantiles = [q for site in forecast["sites"].values() for q in site["quantiles"].values()]
        for shown in (values, numbers(quantiles)):
            assert not ((shown < 0) | (shown > HIGH)).any()
        if "sums_broken" not in codes(forecast):
            gaps = [values[ahead, : len(s["t"])].sum(axis=1) - values[ahead, 3] for s in SUMS]
            assert not (np.abs(gaps) > 1e-3).all(axis=0).any()
        typed = np.full(values.shape, np.nan)
        for override in self.overrides(rank):
            given = numbers([override["values"][site] for site in SITES]).T
            typed = np.where(np.isnan(given), typed, given)
        assert (values == typed)[~np.isnan(typed)].all()
        for expert, start in self.off:
            assert not weight(forecast, expert)[at.starts == start].any()
        closed = self.desk.closure and self.desk.clock.now >= at.issue_at + self.desk.closure
        first, *later = self.desk.read(self.path(rank) + "/outlook")["days"]
        assert first == forecast
        assert self.outlooks.setdefault((rank, forecast["version"]), later) == later
        for day, said in enumerate(later, rank + 1):
            assert not (table(said) < 0).any()
            if self.desk.clock.now < at.start and not closed:  # on its day of issue
                for expert, start in self.off:
                    assert not weight(said, expert)[round_of(day).starts == start].any()
        if closed:
            record = self.desk.read(self.path(rank), record=True)["version"]
            assert self.records.setdefault(rank, record) == record


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("seed", range(1, 2 * DEPTH))
def test_each_act_does_what_it_promises_and_nothing_else(client, clock, caller, tmp_path, seed):
    settings = {"sites": list(SITES), "sums": SUMS[0], "lower_bound": 0, "upper_bound": HIGH}
    settings["rule"] = ["mlpol", "ewa", "ridge"][seed % 3]
    settings |= {"challengers": ["boa"], "days_ahead": 2}
    desk = Desk(client, clock, **settings, gate_closure="PT8H" if seed % 2 else None)
    desk.closure = 8 * HOUR * (seed % 2)
    duty, done = Duty(desk, random.Random(seed)), Counter()
    for duty.rank in range(4 if DEPTH == 1 else 7):
        desk.at(duty.rank).meter(duty.rank - 2, duty.load())
        if "z" not in duty.retired:
            desk.send("z", duty.rank, duty.load(2 * SLOTS))
        duty.perform(duty.noon_call(duty.rank))
        for hours in sorted(duty.chance.uniform(0.3, 23) for _ in range(7)):
            desk.at(duty.rank, hours)
            act = duty.any_act()
            print(duty.rank, round(hours, 1), act.name)
            done[act.name] += duty.perform(act)
    assert len(+done) >= 6 and verify(caller, "load") == []

    with (tmp_path / "export.zip").open("wb") as file:
        export_series(caller, "load", file)
    copy = Series(client, import_series(caller, tmp_path / "export.zip", "copy"))
    for path in (
        "/experts",
        *(duty.path(r) + end for r in duty.forecasts() for end in ("", "/overrides")),
    ):
        assert copy.read(path) == ok(desk.get(path)) | {"series": "copy"}
