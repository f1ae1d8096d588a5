"""A learner's whole state as named arrays, and back."""

import json
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from loadmix.arrays import Arrays
from loadmix.domain.panel import Day
from loadmix.engine.blocks import with_awake
from loadmix.engine.learner import REVIEW, Learner, Pending
from loadmix.rules.quantile.mix import Mixed

STATE_FORMAT = 3
"""Raise it in a release that changes what a rule saves or computes: older states are replayed."""


def save(learner: Learner) -> Arrays:
    """The arrays are the learner's own: write them out before it learns again.

    What the inputs hold is left out, so a state depends on no observation past its cutoff.
    """
    arrays, since = learner.state(), learner.cutoff - REVIEW
    arrays["experts"] = _text(learner.experts)
    flags = sorted((*key, why) for key, why in learner.flagged.items() if key[0] >= since)
    arrays["flagged"] = _text(flags)
    queue = [(waiting.day.round.date.toordinal(), waiting.done) for waiting in learner.pending]
    arrays["pending"] = np.array(queue, np.int64).reshape(-1, 2)
    for rank, waiting in enumerate(learner.pending):
        if waiting.screened:
            arrays[f"pending.{rank}.awake"] = waiting.block.awake
        arrays[f"pending.{rank}.values"] = waiting.values
        arrays[f"pending.{rank}.quantiles"] = waiting.quantiles
        if waiting.memo is not None:
            arrays[f"pending.{rank}.memo"] = waiting.memo
        if waiting.mixed is not None:
            parts = waiting.mixed._asdict().items()
            arrays |= {f"pending.{rank}.mixed.{name}": array for name, array in parts}
    return arrays


def load(fresh: Learner, arrays: Arrays, find_day: Callable[[date], Day] | None) -> Learner:
    """Restore into a new learner. Without `find_day` it can predict, but must not learn."""
    fresh.enrol(json.loads(arrays["experts"].tobytes()))
    fresh.restore(arrays)
    fresh.flagged = {(at, site): why for at, site, why in json.loads(arrays["flagged"].tobytes())}
    fresh.flagged_since = fresh.cutoff - REVIEW
    if find_day is None:
        return fresh
    for rank, (ordinal, done) in enumerate(arrays["pending"].tolist()):
        day = find_day(date.fromordinal(ordinal))
        key, block = f"pending.{rank}.", fresh.block(day)
        if screened := key + "awake" in arrays:
            block = with_awake(block, arrays[key + "awake"].copy())
        values, quantiles = arrays[key + "values"].copy(), arrays[key + "quantiles"].copy()
        memo = arrays[key + "memo"].copy() if key + "memo" in arrays else None
        fresh.pending.append(Pending(day, block, screened, memo, values, quantiles, done))
        if key + "mixed.ranks" in arrays:
            parts = {name: arrays[f"{key}mixed.{name}"].copy() for name in Mixed._fields}
            fresh.pending[-1].mixed = Mixed(**parts)
    return fresh


def _text(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)
