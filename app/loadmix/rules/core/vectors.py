"""Compiled operations on short vectors, written so that the processor takes several at a time."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from loadmix.arrays import Floats
from loadmix.compiler import compiled

_F = TypeVar("_F", bound=Callable[..., Any])

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the lowest bits
_LN2 = math.log(2)
_LN2_HEAD = round(_LN2 * 2**32) / 2**32
_LN2_TAIL = _LN2 - _LN2_HEAD
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))
_LOWEST_EXPONENT = -700.0
_SIGNLESS = 2**63 - 1


def entry(function: _F) -> _F:
    """Compile a loop that allocates nothing, and so need not count references to its views."""
    return compiled(function, _nrt=False)


def kernel(function: _F, fastmath: bool | set[str] = False) -> _F:
    """Mark a part of an `entry`. It is compiled into its callers, and cached with them."""
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy", "fastmath": fastmath}
    return cast(_F, register_jitable(**options)(function))


def summing(function: _F) -> _F:
    """A `kernel` that is free to reorder its sums."""
    return kernel(function, {"reassoc", "nsz"})


@summing
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel
def copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def largest_size(values: Floats) -> float:
    """max |value|. Without their signs, floats sort as their bits do."""
    top: Any = 0
    for j in range(len(values)):
        top = max(top, np.float64(values[j]).view(np.int64) & _SIGNLESS)
    return np.int64(top).view(np.float64)


@kernel
def decay(exponent: float) -> float:
    """exp of a number that is not positive. It has no call, so loops over it are vectorised."""
    clipped = max(exponent, _LOWEST_EXPONENT)
    shifted = clipped * (1 / _LN2) + _ROUNDER
    twos = shifted - _ROUNDER
    x = clipped - twos * _LN2_HEAD - twos * _LN2_TAIL
    c, x2 = _TAYLOR, x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2 + c[12] * x4
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return (low + (middle + high * x4) * x4) * power if exponent > _LOWEST_EXPONENT else 0.0


@kernel
def exponentiate(logs: Floats, factor: Floats, awake: Floats) -> None:
    """Turn `logs` into factor × exp(logs) on the awake, scaled so that none overflows."""
    for j in range(len(logs)):
        value = logs[j]
        logs[j] = value if (awake[j] > 0) & (factor[j] > 0) else -np.inf
    top = -1e300
    for j in range(len(logs)):
        top = max(top, logs[j])
    for j in range(len(logs)):
        logs[j] = factor[j] * decay(logs[j] - top)
