"""Named arrays as bytes, in the safetensors format: a JSON header, then the raw values."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from loadmix.arrays import Arrays

UNREADABLE = (safetensors.SafetensorError, KeyError, ValueError)
"""What reading a damaged blob raises."""


def pack(arrays: Arrays) -> bytes:
    # safetensors writes an array's memory as it lies, whatever its strides.
    return safetensors.numpy.save({k: np.asarray(v, order="C") for k, v in arrays.items()})


def unpack(blob: bytes) -> Arrays:
    return safetensors.numpy.load(blob)


def pack_names(names: Iterable[str]) -> NDArray[Any]:
    return np.frombuffer(json.dumps(list(names)).encode(), np.uint8)


def unpack_names(array: NDArray[Any]) -> tuple[str, ...]:
    return tuple(json.loads(array.tobytes()))
