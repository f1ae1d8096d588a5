"""No state or result changes unnoticed, and no state of another layout is loaded."""

import numpy as np
import pytest

from loadmix.engine import snapshot
from loadmix.rules.convex.ewa import Ewa
from loadmix.rules.core.state import InvalidState
from tests.releases import states

RECORDED, RELEASED = states.read(states.RECORDED), states.read(states.RELEASED)
AGAIN = "Record anew with `python -m tests.releases.states`."


@pytest.mark.parametrize("case", states.CASES)
def test_a_state_or_a_result_changes_only_with_its_version(case):
    now = states.present(case)
    assert not states.refusal(case, now, RELEASED.get(case))
    assert now["version"] == RECORDED.get(case, {}).get("version"), AGAIN
    assert not states.differences(now, RECORDED[case]), f"Raise its version. {AGAIN}"


def test_a_small_change_is_recorded_only_under_a_new_version(monkeypatch, tmp_path):
    def record(release):
        states.played.cache_clear()
        states.version_text.cache_clear()
        states.main(release)

    monkeypatch.setattr(states, "CASES", ["ewa"])
    for name in ("RECORDED", "RELEASED"):
        monkeypatch.setattr(states, name, tmp_path / name)
    record(release=True)
    with monkeypatch.context() as patch:
        learn = Ewa.learn
        patch.setattr(Ewa, "learn", lambda rule, b, seen, memo: learn(rule, b, seen + 0.1, memo))
        with pytest.raises(SystemExit, match="ewa differs from the last release"):
            record(release=False)
        patch.setattr(Ewa, "state_version", 1000)
        record(release=False)
    assert states.differences(*(states.read(p)["ewa"] for p in (states.RECORDED, states.RELEASED)))
    record(release=False)


def damaged(arrays):
    """The state with each array in turn missing, retyped, or one longer or shorter on an axis."""
    yield "an extra name", arrays | {"rule.extra": np.zeros(1)}
    for name, array in arrays.items():
        yield f"{name} missing", {key: each for key, each in arrays.items() if key != name}
        yield f"{name} retyped", arrays | {name: np.zeros(array.shape, np.int32)}
        yield f"{name} with an axis more", arrays | {name: array[None]}
        for axis, length in enumerate(array.shape):
            for wrong in {max(length - 1, 0), length + 1} - {length}:
                shape = (*array.shape[:axis], wrong, *array.shape[axis + 1 :])
                yield f"{name} as {shape}", arrays | {name: np.resize(array, shape)}


@pytest.mark.parametrize("case", list(states.CASES))
def test_a_state_with_any_wrong_name_type_or_shape_is_refused(case):
    days = {day.round.date: day for day in states.fresh_learner(case).history()}

    def loads(arrays):
        try:
            return snapshot.load(states.fresh_learner(case), arrays, days.__getitem__)
        except InvalidState:
            return None

    arrays, _ = states.played(case)
    assert loads(arrays)
    assert [what for what, wrong in damaged(arrays) if loads(wrong)] == []
