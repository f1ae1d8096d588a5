"""Named arrays as bytes, in the safetensors format: a JSON header, then the raw values."""

import json
import zlib
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from loadmix.arrays import Arrays

UNREADABLE = (safetensors.SafetensorError, zlib.error, KeyError, ValueError)
"""What reading a damaged blob raises."""

_GZIP = b"\x1f\x8b"  # safetensors starts with its header's length, which is even
_AS_GZIP = zlib.MAX_WBITS | 16


def pack(arrays: Arrays) -> bytes:
    # safetensors writes an array's memory as it lies, whatever its strides.
    return safetensors.numpy.save({k: np.asarray(v, order="C") for k, v in arrays.items()})


def pack_small(arrays: Arrays) -> bytes:
    """For what is kept for good. Rounded values and repeated weights shrink to under a half."""
    return zlib.compress(pack(arrays), 1, _AS_GZIP)


def unpack(blob: bytes) -> Arrays:
    if blob.startswith(_GZIP):
        blob = zlib.decompress(blob, _AS_GZIP)
    return safetensors.numpy.load(blob)


def unpack_joined(blobs: Iterable[bytes]) -> Iterator[tuple[int, Arrays]]:
    """Each run of blobs with the same header, as its length and its arrays end to end.

    Thousands of small blobs take several times longer to unpack one by one.
    """
    for _, run in groupby(blobs, len):
        same = list(run)
        first, start = unpack(same[0]), 8 + int.from_bytes(same[0][:8], "little")
        table = np.frombuffer(b"".join(same), np.uint8).reshape(len(same), -1)
        if len(same) == 1 or (table[:, :start] != table[0, :start]).any():
            yield from ((1, arrays) for arrays in (first, *map(unpack, same[1:])))
            continue
        header, data = json.loads(same[0][8:start]), table[:, start:]
        columns = {name: data[:, slice(*header[name]["data_offsets"])] for name in first}
        yield len(same), {k: own.ravel().view(first[k].dtype) for k, own in columns.items()}


def pack_names(names: Iterable[str]) -> NDArray[Any]:
    return np.frombuffer(json.dumps(list(names)).encode(), np.uint8)


def unpack_names(array: NDArray[Any]) -> tuple[str, ...]:
    return tuple(json.loads(array.tobytes()))
