"""Array types, and how an array grows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


def padded(array: NDArray[Any], count: int) -> NDArray[Any]:
    """With `count` zeros added along the last axis. np.pad takes twenty times as long."""
    return np.concatenate([array, np.zeros((*array.shape[:-1], count), array.dtype)], axis=-1)
