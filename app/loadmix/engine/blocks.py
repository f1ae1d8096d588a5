"""From a round's facts to the arrays that rules take."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.panel import Day
from loadmix.rules.base import Block


def to_block(day: Day, columns: Ints, experts: int, sites: int) -> Block:
    """Spread a day's experts over `columns`."""
    forecasts = np.zeros((len(day.observed), experts))
    awake = np.zeros(forecasts.shape)
    given = day.awake()
    forecasts[:, columns] = np.where(given, day.forecasts, 0.0)
    awake[:, columns] = given if day.confidence is None else np.where(given, day.confidence, 0.0)
    at = day.round
    start, local, phase, horizon = at.starts, at.local, at.phase, at.horizon
    if sites > 1:
        start, local, phase, horizon = (a.repeat(sites) for a in (start, local, phase, horizon))
    return Block(forecasts, awake, start, local, phase, horizon, day.covariates)


def with_awake(block: Block, awake: Floats) -> Block:
    return block._replace(forecasts=np.where(awake > 0, block.forecasts, 0.0), awake=awake)


def same_block(one: Block, other: Block) -> bool:
    if list(one.covariates) != list(other.covariates):
        return False
    arrays = ((it.forecasts, it.awake, it.start, *it.covariates.values()) for it in (one, other))
    return all(
        a.shape == b.shape and a.tobytes() == b.tobytes() for a, b in zip(*arrays, strict=True)
    )


def widened(block: Block, experts: int) -> Block:
    """The same block, with those who joined since asleep."""
    extra = ((0, 0), (0, experts - block.awake.shape[1]))
    return block._replace(
        forecasts=np.pad(block.forecasts, extra), awake=np.pad(block.awake, extra)
    )
