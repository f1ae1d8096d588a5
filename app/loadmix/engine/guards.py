"""Tells plainly broken forecasts and observations from merely bad ones, for one site."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.rules.base import Block, Frame
from loadmix.rules.state import Stateful

REASONS = {1: "hundreds of times the others, like a unit slip"}


class Guard(Stateful):
    """Verdicts are keys of `REASONS`, or 0 for a sound value. They never depend on the rule."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def add_experts(self, count: int) -> None:
        """Append columns."""

    def screen(self, block: Block) -> Ints:
        """A verdict for each row and expert of a round. Leaves the state as it is."""
        size = np.abs(block.forecasts)
        return (size > 300 * _level(block)).astype(np.int64)

    def check(self, block: Block, observed: Floats, confirmed: Bools) -> Ints:
        """A verdict for each observation (0 if NaN or confirmed), learning from them in order."""
        return ((np.abs(observed) > 300 * _level(block)) & ~confirmed).astype(np.int64)


def _level(block: Block) -> float:
    size = np.abs(block.forecasts[block.awake > 0])
    return float(np.median(size)) or np.inf if size.size else np.inf
