"""Damaged state is rebuilt, a new version replays its rule alone, and flags are the series'."""

from collections import Counter

import numpy as np
import pytest
from sqlalchemy import select, update

from loadmix.engine import state_versions
from loadmix.engine.builtin_experts.persistence import Yesterday
from loadmix.engine.learner import Learner
from loadmix.rules.convex.mlpol import MlPol
from loadmix.service.state.upgrade import relearn_after_upgrade
from loadmix.store import tables
from loadmix.store.blobs import pack_checked, unpack_checked
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, nulls, ok
from tests.support.use_cases import verify

PANEL = make_panel(days=12)
DAYS = list(PANEL.days(PARIS))


@pytest.fixture
def url(sqlite_url):
    return sqlite_url


def edited(change):
    """With a checksum that is right, as if other code had written it."""
    return lambda blob: pack_checked(change(unpack_checked(blob)))


def flipped(blob):
    at = blob.index(b"}}") + 60
    return blob[:at] + bytes([blob[at] ^ 0x10]) + blob[at + 1 :]


DAMAGES = {
    "shape": edited(lambda a: a | {"rule.scalars": a["rule.scalars"][..., :1]}),
    "type": edited(lambda a: a | {"recent.values": a["recent.values"].astype(np.float32)}),
    "missing": edited(lambda a: {k: v for k, v in a.items() if k != "rule.grid.best"}),
    "extra": edited(lambda a: a | {"rule.other": np.zeros(1)}),
    "flipped": flipped,
}


def restart(caller):
    """No process finds the series in its cache any more."""
    with caller.database.write() as connection:
        connection.execute(update(tables.series).values(revision=None))


def spoil(caller, table, damage, *where):
    with caller.database.write() as connection:
        blobs = connection.scalars(select(table.c.arrays).where(*where)).all()
        for blob in blobs:
            change = update(table).where(table.c.arrays == blob, *where)
            connection.execute(change.values(arrays=damage(blob)))
    assert blobs
    restart(caller)


def damage_logged(caplog):
    return [each for each in caplog.records if each.message == "checkpoint_unreadable"]


def without_e0_on_the_last_slot(series, day):
    last_slot = {"from": PARIS.stamp(day.round.starts[-1])}
    (after,) = ok(series.post("/experts/e0/deactivate", last_slot))["forecasts"]
    assert after["weights"]["e0"][-1] == 0
    return after


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_is_rebuilt_from_the_inputs(series, caller, caplog, damage):
    series.play(DAYS[:9])
    spoil(caller, tables.checkpoints, DAMAGES[damage])
    answer = series.issue(DAYS[9])
    assert answer["values"] == nulls(play(PANEL, "mlpol")[9].values)
    assert "rule_failed" not in codes(answer)
    assert {(line.series, line.rule) for line in damage_logged(caplog)} == {("load", "mlpol")}
    assert verify(caller, "load") == []


@pytest.mark.parametrize("damage", ["shape", "flipped"])
def test_a_round_whose_held_state_is_damaged_keeps_its_weights(series, caller, caplog, damage):
    series.play(DAYS[:3])
    issued = series.issue(DAYS[3])
    series.observe(DAYS[2], values=nulls(DAYS[2].observed + 900))
    spoil(caller, tables.checkpoints, DAMAGES[damage], tables.checkpoints.c.held)
    after = without_e0_on_the_last_slot(series, DAYS[3])
    assert after["values"][:-1] == issued["values"][:-1]
    assert "weights_carried_over" in codes(after) and damage_logged(caplog)


def test_a_built_in_experts_damaged_forecasts_are_made_again(client, caller, caplog):
    series, twin = (Series(client, n).configure(builtin_experts=["yesterday"]) for n in "ab")
    series.play(DAYS[:10])
    spoil(caller, tables.replays, flipped)
    twin.play(DAYS[:10])
    for each in (series, twin):
        each.configure(builtin_experts=["yesterday"], rule="boa")
    assert series.issue(DAYS[10])["values"] == twin.issue(DAYS[10])["values"]
    assert damage_logged(caplog) and verify(caller, "a") == []


@pytest.fixture
def upgrade(caller, monkeypatch):
    """Raises a version. Returns which rules then replay the first round."""

    def to(owner, name):
        replayed, issue = Counter(), Learner.issue

        def counting(self, day):
            replayed[type(self.rule).__name__] += day.round.date == DAYS[0].round.date
            return issue(self, day)

        monkeypatch.setattr(Learner, "issue", counting)
        monkeypatch.setattr(owner, name, 1000)
        state_versions.version_text.cache_clear()
        restart(caller)
        assert list(relearn_after_upgrade(caller)) == ["load"]
        assert list(relearn_after_upgrade(caller)) == []
        return set(+replayed)

    yield to
    state_versions.version_text.cache_clear()


@pytest.mark.parametrize(
    ("owner", "name", "replayed"),
    [
        (MlPol, "state_version", {"MlPol"}),
        (state_versions, "GUARDS_VERSION", {"Median"}),
        (Yesterday, "state_version", {"Yesterday", "MlPol", "Boa", "Median"}),
        (state_versions, "LEARNER_VERSION", {"Yesterday", "MlPol", "Boa", "Median"}),
    ],
)
def test_a_new_version_replays_only_what_needs_it(series, caller, upgrade, owner, name, replayed):
    series.configure(challengers=["boa", "median:guard=true"], builtin_experts=["yesterday"])
    series.play(DAYS[:10])
    issued = series.issue(DAYS[10])
    assert upgrade(owner, name) == replayed
    assert series.issue(DAYS[10]) == issued
    assert verify(caller, "load") == []


@pytest.mark.parametrize("published", ["mlpol", "boa"])
def test_a_held_state_outlives_a_new_version_of_another_rule(series, upgrade, published):
    series.configure(rule=published, challengers=["mlpol"]).play(DAYS[:10])
    issued = series.issue(DAYS[10])
    series.observe(DAYS[9], values=nulls(DAYS[9].observed + 900))
    upgrade(MlPol, "state_version")
    after = without_e0_on_the_last_slot(series, DAYS[10])
    assert after["values"][:-1] == issued["values"][:-1]
    assert ("weights_carried_over" in codes(after)) == (published == "mlpol")


def test_flags_and_scores_do_not_depend_on_the_order_of_the_rules(client, caller):
    found, rules = [], ["uniform", "median:guard=true", "mlpol:guard=true"]
    for name, (first, *others) in zip("ab", (rules, rules[::-1]), strict=True):
        series = Series(client, name).configure(rule=first, challengers=others)
        series.play(DAYS[:9])
        series.issue(DAYS[9])
        receipt = series.observe(DAYS[9], values=nulls(DAYS[9].observed * 1000))
        assert len(receipt["flagged"]) == 48 and "observation_suspect" in codes(receipt)
        scores = series.read("/scores", oracles=False)["rules"]
        found.append((receipt["flagged"], {rule: scores[rule]["rmse"] for rule in rules}))
        assert verify(caller, name) == []
    assert found[0] == found[1]
    assert series.configure(rule="uniform").read("/observations")["flagged"] == []
    assert len(series.configure(challengers=rules).read("/observations")["flagged"]) == 48
