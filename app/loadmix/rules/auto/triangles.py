"""Symmetric matrices, kept as their lower triangles."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from loadmix.arrays import Floats
from loadmix.compiler import compiled
from loadmix.rules.core.vectors import dot, kernel

Packed = NDArray[np.float32]
"""A lower triangle row by row, so that a new regressor only appends."""

_STRIDE = 16  # values that are added at a time


@kernel
def whole_strides(size: int) -> int:
    return -(-size // _STRIDE) * _STRIDE


@compiled
def add_products(packed: Packed, kept: float, table: Floats, size: int) -> None:
    """Discount by `kept`, and add xxᵀ for each row x of a table that is `whole_strides` wide."""
    line = np.empty(table.shape[1])
    for i in range(size):
        for first in range(0, i + 1, _STRIDE):
            _products(line, table, len(table), i, first)
        _blend(packed, i * (i + 1) // 2, kept, line, i + 1)


@kernel
def _blend(packed: Packed, start: int, kept: float, line: Floats, count: int) -> None:
    stored = packed[start:]
    for j in range(count):
        stored[j] = kept * stored[j] + line[j]


@compiled
def solve(packed: Packed, diagonal: Floats, vector: Floats) -> None:
    """Divide a vector by the matrix plus a diagonal, in place, by Cholesky's method."""
    size = len(vector)
    # The upper factor. The vector is one more column, which spares the forward substitution.
    upper = np.zeros((size, whole_strides(size + 1)))
    _factor(packed, diagonal, vector, upper, np.empty(upper.shape[1]))


@kernel
def _factor(packed: Packed, diagonal: Floats, vector: Floats, upper: Floats, line: Floats) -> None:
    size = len(vector)
    for j in range(size):
        upper[j, size], stored = vector[j], packed[j * (j + 1) // 2 :]
        for i in range(j + 1):
            upper[i, j] = stored[i]
    for i in range(size):
        for first in range(i // _STRIDE * _STRIDE, len(line), _STRIDE):
            _products(line, upper, i, i, first)
        own, taken = upper[i, i:], line[i:]
        inverse = 1 / np.sqrt(max(own[0] - taken[0], 0.0) + diagonal[i])
        for j in range(len(own)):
            own[j] = (own[j] - taken[j]) * inverse
        own[0] = inverse
    for i in range(size - 1, -1, -1):
        vector[i] = (upper[i, size] - dot(upper[i, i + 1 : size], vector[i + 1 :])) * upper[i, i]


@intrinsic  # type: ignore[untyped-decorator]
def _products(_: Any, line: Any, table: Any, rows: Any, column: Any, first: Any) -> Any:
    """line[first : first + _STRIDE] = table[:rows, column] @ table[:rows, first : first + _STRIDE].

    The sum stays in vector registers, which Numba does not manage from a plain loop.
    """
    stride, zeros = (ir.VectorType(kind, _STRIDE) for kind in (ir.DoubleType(), ir.IntType(32)))

    def build(context: Any, code: Any, signature: Any, given: Any) -> None:
        def cell(rank: int, *index: Any) -> Any:
            kind = signature.args[rank]
            array = context.make_array(kind)(context, code, given[rank])
            return cgutils.get_item_pointer(context, code, kind, array, index)

        total = cgutils.alloca_once_value(code, stride(None))
        with cgutils.for_range(code, given[2]) as row:
            one = code.load(cell(1, row.index, given[3]))
            one = code.insert_element(stride(None), one, zeros.element(0))
            others = code.bitcast(cell(1, row.index, given[4]), stride.as_pointer())
            factors = code.shuffle_vector(one, one, zeros(None)), code.load(others, align=8)
            product = code.fmul(*factors, flags=["contract"])
            code.store(code.fadd(code.load(total), product, flags=["contract"]), total)
        code.store(code.load(total), code.bitcast(cell(0, given[4]), stride.as_pointer()), align=8)

    return types.void(line, table, types.intp, types.intp, types.intp), build
