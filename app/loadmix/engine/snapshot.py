"""A learner's whole state as named arrays, and back."""

import json
from collections.abc import Callable
from datetime import date

import numpy as np

from loadmix.arrays import Arrays
from loadmix.domain.panel import Day
from loadmix.engine.blocks import with_awake
from loadmix.engine.learner import Learner, Pending

STATE_FORMAT = 1
"""Raise it when any saved array changes meaning: older states are then replayed, not loaded."""


def save(learner: Learner) -> Arrays:
    """The arrays are the learner's own: write them out before it learns again."""
    arrays = learner.state()
    arrays["experts"] = np.frombuffer(json.dumps(learner.experts).encode(), np.uint8)
    queue = [(waiting.day.round.date.toordinal(), waiting.done) for waiting in learner.pending]
    arrays["pending"] = np.array(queue, np.int64).reshape(-1, 2)
    for rank, waiting in enumerate(learner.pending):
        arrays[f"pending.{rank}.awake"] = waiting.block.awake
        arrays[f"pending.{rank}.values"] = waiting.values
        arrays[f"pending.{rank}.quantiles"] = waiting.quantiles
        if waiting.memo is not None:
            arrays[f"pending.{rank}.memo"] = waiting.memo
    return arrays


def load(fresh: Learner, arrays: Arrays, find_day: Callable[[date], Day] | None) -> Learner:
    """Restore into a new learner. Without `find_day` it can issue, but must not learn."""
    fresh.enrol(json.loads(arrays["experts"].tobytes()))
    fresh.restore(arrays)
    if find_day is not None:
        for rank, (ordinal, done) in enumerate(arrays["pending"].tolist()):
            day, key = find_day(date.fromordinal(ordinal)), f"pending.{rank}."
            block = with_awake(fresh.block(day)[0], arrays[key + "awake"].copy())
            values, quantiles = arrays[key + "values"].copy(), arrays[key + "quantiles"].copy()
            memo = arrays[key + "memo"].copy() if key + "memo" in arrays else None
            fresh.pending.append(Pending(day, block, memo, values, quantiles, done))
    return fresh
