"""Named arrays as bytes, in the safetensors format: a JSON header, then the raw values.

Its library spends a tenth of a fleet's day on headers, which are nearly always the same few.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loadmix.arrays import Arrays

UNREADABLE = (zlib.error, KeyError, ValueError)
"""What reading a damaged blob raises."""

_CHECKSUM = "crc32"
_GZIP = b"\x1f\x8b"  # safetensors starts with its header's length, which is even
_AS_GZIP = zlib.MAX_WBITS | 16
_TYPES = {"BOOL": np.dtype(bool)} | {
    f"{kind.upper()}{8 * size}": np.dtype(f"<{kind}{size}")
    for kind, sizes in (("f", (2, 4, 8)), ("i", (1, 2, 4, 8)), ("u", (1, 2, 4, 8)))
    for size in sizes
}
_TYPE_NAMES = {own: name for name, own in _TYPES.items()}
_Field = tuple[str, np.dtype[Any], tuple[int, ...]]  # an array's name, type and shape


def pack(arrays: Arrays) -> bytes:
    """The widest types come first, which aligns them all."""
    plain = ((name, np.asarray(own, order="C")) for name, own in arrays.items())
    ordered = sorted(plain, key=lambda each: -each[1].itemsize)
    header = _header(tuple((name, own.dtype, own.shape) for name, own in ordered))
    return b"".join([header, *(own.data for _, own in ordered)])


def pack_small(arrays: Arrays) -> bytes:
    """For what is kept for good. Rounded values and repeated weights shrink to under a half."""
    return zlib.compress(pack(arrays), 1, _AS_GZIP)


def pack_checked(arrays: Arrays) -> bytes:
    """With a last array that holds the CRC-32 of all the bytes before it."""
    body = pack({**arrays, _CHECKSUM: np.zeros(4, np.uint8)})[:-4]
    return body + _checksum(body)


def unpack_checked(blob: bytes) -> Arrays:
    if _checksum(blob[:-4]) != blob[-4:]:
        raise ValueError("the checksum is wrong")
    arrays = unpack(blob)
    del arrays[_CHECKSUM]
    return arrays


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def unpack(blob: bytes) -> Arrays:
    if blob.startswith(_GZIP):
        blob = zlib.decompress(blob, _AS_GZIP)
    data = bytearray(blob)  # compiled code takes a read-only array for another type
    return {
        name: np.ndarray(shape, kind, data, first)
        for (name, kind, shape), first, _ in _places(blob[: _start(blob)], len(blob))
    }


def unpack_joined(blobs: Iterable[bytes]) -> Iterator[tuple[int, Arrays]]:
    """Each run of blobs with the same header, as its length and its arrays end to end.

    Thousands of small blobs take several times longer to unpack one by one.
    """
    for (header, size), run in groupby(blobs, lambda blob: (blob[: _start(blob)], len(blob))):
        table = np.frombuffer(bytearray().join(run), np.uint8).reshape(-1, size)
        places = _places(header, size)
        yield len(table), {own[0]: table[:, a:b].ravel().view(own[1]) for own, a, b in places}


def _start(blob: bytes) -> int:
    return 8 + int.from_bytes(blob[:8], "little")


@lru_cache(maxsize=64)
def _header(fields: tuple[_Field, ...]) -> bytes:
    entries, end = {}, 0
    for name, kind, shape in fields:
        offsets = end, (end := end + kind.itemsize * prod(shape))
        entries[name] = {"dtype": _TYPE_NAMES[kind], "shape": shape, "data_offsets": offsets}
    text = json.dumps(entries, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return len(text).to_bytes(8, "little") + text


@lru_cache(maxsize=64)
def _places(header: bytes, size: int) -> list[tuple[_Field, int, int]]:
    """Where each array starts and ends in a blob of this size, which they must fill."""
    places, end = [], len(header)
    try:
        for name, own in sorted(json.loads(header[8:]).items(), key=lambda e: e[1]["data_offsets"]):
            kind, shape, first = _TYPES[own["dtype"]], tuple(own["shape"]), end
            end += kind.itemsize * prod(shape)
            sound = all(type(length) is int and length >= 0 for length in shape)
            if not sound or own["data_offsets"] != [first - len(header), end - len(header)]:
                raise ValueError(f"the array {name!r} is out of place")
            places.append(((name, kind, shape), first, end))
    except (AttributeError, TypeError, RecursionError) as error:
        raise ValueError("the header does not describe arrays") from error
    if end != size:
        raise ValueError(f"the arrays take {end} bytes, not {size}")
    return places


def pack_names(names: Iterable[str]) -> NDArray[Any]:
    return np.frombuffer(json.dumps(list(names)).encode(), np.uint8)


def unpack_names(array: NDArray[Any]) -> tuple[str, ...]:
    return tuple(json.loads(array.tobytes()))
