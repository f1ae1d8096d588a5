"""Array types, and how an array grows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


def padded(array: NDArray[Any], count: int, value: float = 0) -> NDArray[Any]:
    """With `count` values added along the last axis. np.pad takes twenty times as long."""
    added = np.full((*array.shape[:-1], count), value, array.dtype)
    return np.concatenate([array, added], axis=-1)
