"""Runs a rule on a few numbers, for the examples in the rules' docstrings."""

from collections.abc import Sequence

import numpy as np

from loadmix.rules.base import Block, Frame
from loadmix.rules.catalogue import parse_spec


def weights_after(spec: str, forecasts: Sequence[float], observed: Sequence[float]) -> list[float]:
    """The weights, to two decimals, once experts who never change their forecast are scored."""
    frame = Frame()
    rule = parse_spec(spec).build(frame)
    rule.add_experts([f"expert{rank}" for rank in range(len(forecasts))])
    ranks = np.arange(len(observed), dtype=np.int64)
    table = np.tile(np.array(forecasts, np.float64), (len(ranks), 1))
    start, phase = ranks * frame.resolution, ranks % frame.slots_per_day
    block = Block(table, np.ones_like(table), start, start, phase, ranks, {})
    memo = rule.predict(block).memo
    rule.learn(block, np.array(observed, np.float64), table[:, :0] if memo is None else memo)
    return [round(float(weight), 2) for weight in rule.predict(block).weights[0]]
