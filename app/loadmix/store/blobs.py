"""Named arrays as bytes, in the safetensors format: a JSON header, then the raw values."""

import json
from collections.abc import Iterable
from itertools import groupby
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


def unpack_joined(blobs: Iterable[bytes]) -> Iterable[tuple[int, Arrays]]:
    """Each run of blobs with the same header, as its length and its arrays end to end.

    That is ten times faster than unpacking thousands of small blobs one by one.
    """
    for header, run in groupby(blobs, lambda blob: blob[: 8 + int.from_bytes(blob[:8], "little")]):
        same = list(run)
        arrays = unpack(same[0])
        if len(same) > 1:
            table = np.frombuffer(b"".join(same), np.uint8).reshape(len(same), -1)[:, len(header) :]
            places = {k: slice(*own["data_offsets"]) for k, own in json.loads(header[8:]).items()}
            arrays = {k: table[:, places[k]].ravel().view(own.dtype) for k, own in arrays.items()}
        yield len(same), arrays


def pack_names(names: Iterable[str]) -> NDArray[Any]:
    return np.frombuffer(json.dumps(list(names)).encode(), np.uint8)


def unpack_names(array: NDArray[Any]) -> tuple[str, ...]:
    return tuple(json.loads(array.tobytes()))
