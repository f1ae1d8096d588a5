"""Stored arrays, against the library of their format."""

import numpy as np
import pytest
import safetensors.numpy

from loadmix.store.blobs import UNREADABLE, pack, pack_small, unpack, unpack_joined

ARRAYS = {
    "flags": np.array([True, False, True]),
    "a table": np.arange(12.0).reshape(3, 4),
    "number": np.asarray(7),
    "none": np.empty((0, 2)),
    "é": np.arange(3, dtype=np.float32),
    **{kind: np.arange(5).astype(kind) for kind in ("uint8", "int8", "int16", "int32")},
}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_the_library_reads_what_we_write():
    assert_same(safetensors.numpy.load(pack(ARRAYS)), ARRAYS)


@pytest.mark.parametrize("write", [safetensors.numpy.save, pack, pack_small])
def test_arrays_come_back_as_compiled_code_takes_them(write):
    found = unpack(write(ARRAYS))
    assert_same(found, ARRAYS)
    assert all(each.flags.carray for each in found.values())


def test_a_view_is_written_by_its_values():
    views = {"turned": ARRAYS["a table"].T, "every other": np.arange(6)[::2]}
    assert_same(unpack(pack(views)), views)


def test_blobs_are_joined_only_while_their_headers_agree():
    parts = [{"a": np.arange(2) + rank} for rank in range(3)] + [{"b": np.arange(2)}]
    (count, joined), (one, last) = unpack_joined(map(pack, parts))
    assert (count, joined["a"].tolist(), one, list(last)) == (3, [0, 1, 1, 2, 2, 3], 1, ["b"])


def test_a_blob_that_is_cut_or_lengthened_is_unreadable():
    blob = pack(ARRAYS)
    for damaged in (*(blob[:size] for size in range(len(blob))), blob + b"\0"):
        with pytest.raises(UNREADABLE):
            unpack(damaged)


@pytest.mark.parametrize(
    "header",
    [
        b"[]",
        b'{"a":1}',
        b'{"a":{"dtype":"O","shape":[1],"data_offsets":[0,8]}}',
        b'{"a":{"dtype":"F64","shape":[2],"data_offsets":[0,8]}}',
        b'{"a":{"dtype":"F64","shape":[-1,-1],"data_offsets":[0,8]}}',
        b'{"a":{"dtype":"F64","shape":[1.0],"data_offsets":[0,8]}}',
        b'{"a":{"dtype":"F64","shape":[1],"data_offsets":[8,16]}}',
    ],
)
def test_a_header_that_does_not_fit_its_bytes_is_unreadable(header):
    with pytest.raises(UNREADABLE):
        unpack(len(header).to_bytes(8, "little") + header + bytes(8))
