"""The service against a model: plain dictionaries, and exponential weights written out."""

import math
from contextlib import closing
from datetime import date, timedelta
from itertools import count
from string import digits

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.operation.processes import DEPTH, Service, run
from tests.support.service import Series, ok, refused

DAYS, SLOTS, ETA = 5, 2, 0.02
SETTINGS = {"timezone": "UTC", "issue_time": "00:00", "resolution": "PT12H"}
RULE = f"ewa:eta={ETA},gradient=false"

days, slots = st.integers(0, DAYS - 1), st.integers(0, DAYS * SLOTS - 1)
experts, numbers = st.sampled_from("abc"), st.integers(10, 20)
curves = st.lists(st.one_of(numbers, numbers, st.none()), min_size=SLOTS, max_size=SLOTS)


def slots_of(day):
    return range(day * SLOTS, (day + 1) * SLOTS)


def date_of(day):
    return str(date(2024, 1, 1) + timedelta(days=day))


def time_of(slot):
    return f"{date_of(slot // SLOTS)}T{slot % SLOTS * 12:02}:00:00Z"


class Model:
    """Experts go by the names that they were first given."""

    def __init__(self):
        self.sent = {}  # (expert, slot) → value or None
        self.off = set()  # (expert, slot)
        self.retired = set()
        self.observed = {}  # slot → value
        self.excluded = {}  # id → slots
        self.overrides = {}  # slot → value
        self.pinned = {}  # day → regrets
        self.issued = {}  # slot → the experts' values behind its newest version, and the forecast

    def awake(self, slot):
        return {
            expert: value
            for (expert, at), value in self.sent.items()
            if at == slot and value is not None
            if (expert, at) not in self.off and expert not in self.retired
        }

    def mix(self, regrets, slot):
        awake = self.awake(slot)
        weights = {expert: math.exp(ETA * regrets.get(expert, 0)) for expert in awake}
        return sum(weights[e] * awake[e] for e in awake) / sum(weights.values()) if awake else None

    def regrets(self, day):
        regrets = {}
        for slot, outcome in sorted(self.observed.items()):
            usable = slot < day * SLOTS and not any(slot in own for own in self.excluded.values())
            if usable and (mixed := self.mix(regrets, slot)) is not None:
                for expert, value in self.awake(slot).items():
                    gain = (mixed - outcome) ** 2 - (value - outcome) ** 2
                    regrets[expert] = regrets.get(expert, 0) + gain
        return regrets

    def accepts(self, day, submissions):
        """A call that touches only observed slots, and would change one, is a conflict."""
        return any(slot not in self.observed for slot in slots_of(day)) or all(
            self.sent.get((expert, slot)) == value
            for expert, values in submissions.items()
            for slot, value in zip(slots_of(day), values, strict=True)
        )

    def submit(self, day, submissions):
        for expert, values in submissions.items():
            for slot, value in zip(slots_of(day), values, strict=True):
                if slot not in self.observed:
                    self.sent[expert, slot] = value

    def issue(self, day, refresh=False, only=None):
        """What was said of a slot stays said once it is observed, or if an act is not about it."""
        if day not in self.pinned or refresh:
            self.pinned[day] = self.regrets(day)
        for slot in slots_of(day) if only is None else only & set(slots_of(day)):
            if slot not in self.observed or slot not in self.issued:
                value = self.overrides.get(slot) or self.mix(self.pinned[day], slot)
                self.issued[slot] = self.awake(slot), value

    def withdraw(self, day):
        self.pinned.pop(day, None)
        self.sent = {key: value for key, value in self.sent.items() if key[1] // SLOTS != day}
        for slot in slots_of(day):
            self.issued.pop(slot, None)
            self.overrides.pop(slot, None)


class Server:
    """One real server after another on the same database."""

    def __init__(self, folder, url):
        self.folder, self.url = folder, url
        self.service = Service(folder, url).ready()

    def restart(self):
        self.close()
        self.service = Service(self.folder, self.url).ready()

    def close(self):
        self.service.close()


class Machine(RuleBasedStateMachine):
    def __init__(self, server, name):
        super().__init__()
        self.server, self.name, self.model = server, name, Model()
        self.versions, self.calls, self.renames = {}, 0, 0
        self.names = {expert: expert for expert in ("base", *"abc")}  # as the service knows them
        self.first_calls = []

    @property
    def series(self):
        self.calls += 1
        return Series(self.server.service.client, self.name)

    @initialize()
    def start_with_three_experts(self):
        """`base` never sleeps, so that no slot falls back on past observations."""
        self.series.configure(**SETTINGS, rule=RULE)
        lists = {"base": [15] * DAYS * SLOTS, "a": [12] * DAYS * SLOTS, "b": [19] * DAYS * SLOTS}
        ok(self.series.post("/history", {"start": time_of(0), "experts": lists}))
        self.model.sent = {(e, s): v for e, own in lists.items() for s, v in enumerate(own)}

    @rule(day=days, given=st.dictionaries(experts, curves, max_size=2), refresh=st.booleans())
    def noon_call(self, day, given, refresh):
        named = {self.names[expert]: values for expert, values in given.items()}
        body = {"date": date_of(day), "experts": named, "refresh_weights": refresh}
        answer = self.keyed("POST", "/forecasts", body)
        given = {e: values for e, values in given.items() if e not in self.model.retired}
        if not self.entered(day, given, answer):
            return
        if day not in self.model.pinned and self.model.observed.keys() >= set(slots_of(day)):
            assert answer.json()["origin"] == "replayed"  # imported, and observed before its issue
        else:
            self.model.issue(day, refresh)
            self.compare(day)

    @rule(day=days, expert=experts, values=curves)
    def submit(self, day, expert, values):
        answer = self.series.put(
            f"/experts/{self.names[expert]}/forecasts/{date_of(day)}", {"values": values}
        )
        if expert in self.model.retired:
            refused(answer, 409, "expert_retired")
        elif self.entered(day, {expert: values}, answer):
            self.reissue([day])

    @rule(expert=st.sampled_from("ab"), first=slots, length=st.integers(1, 4), on=st.booleans())
    def switch(self, expert, first, length, on):
        model, span = self.model, range(first, first + length)
        period = {"from": time_of(first), "until": time_of(span.stop)}
        answer = self.keyed(
            "POST", f"/experts/{self.names[expert]}/{'' if on else 'de'}activate", period
        )
        opened = {(expert, slot) for slot in span if slot not in model.observed}
        if not opened and any(((expert, slot) in model.off) == on for slot in span):
            refused(answer, 409, "slots_sealed")
            return
        ok(answer)
        before, model.off = model.off, model.off - opened if on else model.off | opened
        self.reissue({slot // SLOTS for _, slot in opened}, {at for _, at in before ^ model.off})

    @rule(first=slots, values=st.lists(numbers, min_size=1, max_size=3))
    def observe_or_revise(self, first, values):
        held, given = self.model.observed, dict(enumerate(values, first))
        receipt = ok(
            self.keyed("POST", "/observations", {"start": time_of(first), "values": values})
        )
        assert receipt["new"] == len(given.keys() - held.keys())
        assert receipt["unchanged"] == len(given.items() & held.items())
        held |= given

    @rule(slot=slots, value=numbers)
    def override(self, slot, value):
        model, day = self.model, slot // SLOTS
        body = {"start": time_of(slot), "values": [value], "reason": "by hand"}
        answer = self.keyed("PUT", f"/forecasts/{date_of(day)}/override", body)
        if day not in model.pinned:
            refused(answer, 404, "not_issued")
        elif slot in model.observed and model.overrides.get(slot) != value:
            refused(answer, 409, "slots_sealed")
        else:
            ok(answer)
            changed, model.overrides[slot] = model.overrides.get(slot) != value, value
            self.reissue([day], {slot} if changed else set())

    @rule(day=days)
    def lift_override(self, day):
        model, answer = self.model, self.keyed("DELETE", f"/forecasts/{date_of(day)}/override")
        held = model.overrides.keys() & set(slots_of(day))
        if day not in model.pinned:
            refused(answer, 404, "not_issued")
        elif held and held <= model.observed.keys():
            refused(answer, 409, "slots_sealed")
        else:
            ok(answer)
            for slot in held - model.observed.keys():
                del model.overrides[slot]
            self.reissue([day], held)

    @rule(day=days)
    def withdraw_and_import_again(self, day):
        model, answer = self.model, self.keyed("DELETE", f"/forecasts/{date_of(day)}")
        if model.observed.keys() & set(slots_of(day)):
            refused(answer, 409, "round_observed")
            return
        assert ok(answer)["withdrawn"] == len(self.versions.get(day, []))
        self.versions[day] = [each | {"withdrawn": True} for each in self.versions.get(day, [])]
        model.withdraw(day)
        again = {e: [14] * SLOTS for e in ("base", "a", "b") if e not in model.retired}
        named = {self.names[expert]: values for expert, values in again.items()}
        ok(self.series.post("/history", {"start": time_of(day * SLOTS), "experts": named}))
        model.submit(day, again)

    @rule(first=slots, length=st.integers(1, 3))
    def exclude(self, first, length):
        period = {"from": time_of(first), "until": time_of(first + length)}
        number = ok(self.keyed("POST", "/exclusions", period))["id"]
        self.model.excluded[number] = range(first, first + length)

    @precondition(lambda self: self.model.excluded)
    @rule()
    def lift_exclusion(self):
        ok(self.keyed("DELETE", f"/exclusions/{self.model.excluded.popitem()[0]}"))

    @rule(expert=st.sampled_from("ab"))
    def rename(self, expert):
        self.renames += 1
        name = f"{expert}{self.renames}"
        ok(self.keyed("PATCH", f"/experts/{self.names[expert]}", {"name": name}))
        self.names[expert] = name

    @rule(retired=st.booleans())
    def retire_or_bring_back(self, retired):
        path = f"/experts/{self.names['a']}"
        ok(self.keyed("DELETE", path) if retired else self.keyed("PATCH", path, {"retired": False}))
        self.model.retired = {"a"} if retired else set()

    @precondition(lambda self: self.first_calls)
    @rule(back=st.integers(1, 5))
    def retry_late(self, back):
        request, first = self.first_calls[-min(back, len(self.first_calls))]
        assert self.series.client.request(**request).content == first

    @precondition(lambda self: self.calls > 15)  # a restart costs as much as that many calls
    @rule()
    def restart(self):
        self.server.restart()
        self.calls = 0

    def keyed(self, method, path, body=None):
        series, key = self.series, {"idempotency-key": str(len(self.first_calls))}
        request = {"method": method, "url": series.path + path, "json": body, "headers": key}
        answer = series.client.request(**request)
        if answer.is_success:
            self.first_calls.append((request, answer.content))
        return answer

    def entered(self, day, given, answer):
        if not self.model.accepts(day, given):
            refused(answer, 409, "slots_sealed")
            return False
        ok(answer)
        self.model.submit(day, given)
        return True

    def reissue(self, touched, only=None):
        for day in self.model.pinned.keys() & touched:
            self.model.issue(day, only=only)
            self.compare(day)

    def compare(self, day):
        versions = self.series.read(f"/forecasts/{date_of(day)}/versions")["versions"]
        known, self.versions[day] = self.versions.get(day, []), versions
        assert versions[: len(known)] == known  # what was issued never changes
        assert [each["version"] for each in versions] == list(range(1, len(versions) + 1))
        for rank, slot in enumerate(slots_of(day)):
            awake, value = self.model.issued[slot]
            used = {
                e.rstrip(digits): own[rank]
                for e, own in versions[-1]["experts"].items()
                if own[rank]
            }
            assert (used, versions[-1]["values"][rank]) == (awake, pytest.approx(value, rel=1e-9))

    def teardown(self):
        if not self.model.sent:
            return
        for day in self.model.pinned:
            self.compare(day)
        regrets = self.model.regrets(DAYS + 2)
        present = [e for e in ("base", "a", "b") if e not in self.model.retired]
        weights = self.series.read("/weights", active=[self.names[e] for e in present])["weights"]
        shares = {e: math.exp(ETA * regrets.get(e, 0)) for e in present}
        for expert, share in shares.items():
            assert weights[self.names[expert]] == pytest.approx(share / sum(shares.values()))
        coming = {"date": date_of(DAYS + 3), "experts": {"base": [15] * SLOTS}}
        assert ok(self.series.post("/forecasts", coming))["values"] == [15] * SLOTS  # never stuck


def test_any_mix_of_calls_and_restarts_agrees_with_the_model(url, tmp_path):
    names = count()
    with closing(Server(tmp_path, url)) as server:
        run_state_machine_as_test(
            lambda: Machine(server, f"run {next(names)}"),
            settings=settings(max_examples=8 * DEPTH, stateful_step_count=40),
        )
    verified = run(tmp_path, url, "verify")
    assert verified.code == 0, verified.output
