"""Picks the rows of a sample that lie nearest to new ones, and regresses on them."""

from collections.abc import Iterator

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.contextual.mixing import safe
from loadmix.rules.contextual.sample import Singles

_CHUNK = 48
_SHRINKAGE, _FLOOR = 0.2, 0.2


def chunks(count: int) -> Iterator[slice]:
    """Rows a few at a time, so that a table of rows × sample stays small."""
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def nearest(distances: Floats, count: int) -> tuple[Ints, Floats]:
    """For each row, the columns of its `count` least distances, and those distances.

    Of columns that tie, the last are taken. `argpartition` would leave that to the processor.
    """
    count = min(count, distances.shape[1])
    edge = np.partition(distances, count - 1, axis=1)[:, count - 1, None]
    closer, tied = distances < edge, distances == edge
    surplus = (closer | tied).sum(axis=1, keepdims=True) - count
    taken = closer | (tied & (tied.cumsum(axis=1, dtype=np.int32) > surplus))
    which = np.nonzero(taken)[1].reshape(-1, count)
    return which, np.take_along_axis(distances, which, axis=1)


def local_linear(
    new: Singles, past: Singles, targets: Singles, shares: Floats, spread: Floats
) -> Floats:
    """At each new row, the value of a linear model fitted on its own weighted neighbours.

    `past` is [rows, neighbours, features] and `targets` [rows, neighbours, 1]. The slopes are
    shrunk, the more so with few neighbours, and for features that vary less among them than
    `spread`, their standard deviation over all rows. A feature that the new row lacks is left
    out; where a neighbour lacks one it takes the others' mean.
    """
    weights = shares[:, None, :]
    known = ~np.isnan(past) & ~np.isnan(new[:, None, :])
    centred = np.where(known, past, 0).astype(np.float64)
    centre = weights @ centred / safe(weights @ known)
    centred -= centre
    centred *= known
    weighted = centred.transpose(0, 2, 1) * weights
    gram, mean = weighted @ centred, weights @ targets
    sizes = np.einsum("rjj->rj", gram)  # a view
    sizes += (_SHRINKAGE + (weights**2).sum(axis=2)) * (sizes + _FLOOR * safe(spread**2))
    slopes = np.linalg.solve(gram, weighted @ (targets - mean))
    values: Floats = mean + np.nan_to_num(new[:, None, :] - centre) @ slopes
    return values.ravel()
