"""What each expert is worth: how much the RMSE rises when the rule is replayed without it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from time import monotonic
from typing import NamedTuple, TypeVar

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.panel import Day, Panel
from loadmix.domain.warning import Note, counted
from loadmix.engine.setup import Setup

FEWEST_ROUNDS = 14  # under which a replay shows little but how the rule starts
_VALUES_PER_UNIT = 2400  # slots × experts that double what a site's round costs the default rule

_Inputs = TypeVar("_Inputs", Panel, Day)
Replays = Mapping[str | None, Floats]
"""A rule's values on each row without each expert, and under None with them all."""


class Budget(NamedTuple):
    units: int  # rounds of one site with few experts, each about a millisecond
    seconds: float = inf  # for rules that are far slower than the default


BACKTEST_BUDGET, SERVICE_BUDGET = Budget(300_000), Budget(12_000, 40.0)


def affordable_rounds(budget: Budget, setup: Setup, experts: int) -> int:
    """How many rounds can be replayed once for each expert, and once with all."""
    size = 1 + setup.calendar.slots_per_day * experts / _VALUES_PER_UNIT
    return int(budget.units / ((experts + 1) * setup.width * size))


def replay_without_each(
    replay: Callable[[str | None, Callable[[], None]], Floats],
    experts: Sequence[str],
    rounds: tuple[int, int],
    budget: Budget,
) -> tuple[Replays, tuple[Note, ...]]:
    """`rounds` says how many of the latest rounds `replay` runs, and out of how many.

    It is given a function to call as it goes, which stops it once time is up.
    """
    (replayed, held), deadline = rounds, monotonic() + budget.seconds
    if replayed < min(held, FEWEST_ROUNDS):
        detail = f"Replaying without each of {len(experts)} experts would take too long."
        return {}, (Note("worth_left_out", f"{detail} Try a backtest with fewer of them."),)
    notes, replays = [], {}
    if replayed < held:
        detail = f"Worth comes from a replay of the last {replayed} of {held} rounds"
        notes.append(Note("worth_partial", f"{detail}, to bound its work."))

    def check_time() -> None:
        if monotonic() > deadline:
            raise TimeoutError

    for expert in (None, *experts):
        try:
            replays[expert] = replay(expert, check_time)
        except TimeoutError:
            left = counted(len(set(experts) - replays.keys()), "expert")
            detail = f"The replays were stopped after {budget.seconds:g} s, with {left} to go."
            notes.append(Note("worth_left_out", f"{detail} A backtest has no such limit."))
            break
    return replays, tuple(notes)


def without(inputs: _Inputs, expert: str | None) -> _Inputs:
    """A panel or a round as if an expert had never spoken."""
    if expert not in inputs.experts:
        return inputs
    column, confidence = inputs.experts.index(expert), inputs.confidence
    changes = {
        "experts": tuple(name for name in inputs.experts if name != expert),
        "forecasts": np.delete(inputs.forecasts, column, axis=1),
        "confidence": None if confidence is None else np.delete(confidence, column, axis=1),
        "expert_quantiles": {k: v for k, v in inputs.expert_quantiles.items() if k[0] != expert},
    }
    return inputs._replace(**changes) if isinstance(inputs, Day) else replace(inputs, **changes)  # type: ignore[arg-type]


def worth(replays: Replays, expert: str, observed: Floats) -> float | None:
    """On the observed rows that both replays have a value for."""
    if expert not in replays:
        return None
    errors = np.array([replays[expert], replays[None]]) - observed
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    if not errors.size:
        return None
    lacking, whole = np.sqrt(np.mean(errors**2, axis=1))
    return float(lacking - whole)
