"""Array types, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(function: _F, **options: Any) -> _F:
    """Compile with Numba, cached on disk, releasing the GIL.

    Numba notices an edit only in the file of the cached function itself: after changing a
    compiled function that other files call, delete their `__pycache__`.
    """
    from numba import njit

    return cast(_F, njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def inlined(function: _F) -> _F:
    """Compile a small helper into the loops that call it."""
    return compiled(function, inline="always")
