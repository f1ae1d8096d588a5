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
def add_products(packed: Packed, kept: float, table: Floats, weights: Floats, size: int) -> None:
    """Discount by `kept`, and add Σ weight · xxᵀ over the rows x of a table of `whole_strides`."""
    line, factors = np.zeros(table.shape[1]), np.empty(len(table))
    for i in range(size):
        stored = packed[i * (i + 1) // 2 :]
        for row in range(len(table)):
            factors[row] = weights[row] * table[row, i]
        for j in range(whole_strides(i + 1)):
            line[j] = 0.0
        for first in range(0, i + 1, _STRIDE):
            _add_rows(line, factors, table, len(table), first)
        for j in range(i + 1):
            stored[j] = kept * stored[j] + line[j]


@compiled
def solve(packed: Packed, diagonal: Floats, vector: Floats) -> None:
    """Divide a vector by the matrix plus a diagonal, in place, by Cholesky's method."""
    size = len(vector)
    width = whole_strides(size + 1)
    # The upper factor. The vector is one more column, which spares the forward substitution.
    upper, line, factors = np.empty((size, width)), np.zeros(width), np.empty(size)
    for i in range(size):
        first = i // _STRIDE * _STRIDE
        for j in range(first, width):
            line[j] = packed[j * (j + 1) // 2 + i] if i <= j < size else 0.0
        line[size] = vector[i]
        for row in range(i):
            factors[row] = -upper[row, i]
        for start in range(first, width, _STRIDE):
            _add_rows(line, factors, upper, i, start)
        inverse = 1 / np.sqrt(max(line[i], 0.0) + diagonal[i])
        source, target = line[first:], upper[i, first:]
        for j in range(len(source)):
            target[j] = source[j] * inverse
        upper[i, i] = inverse
    for i in range(size - 1, -1, -1):
        vector[i] = (upper[i, size] - dot(upper[i, i + 1 : size], vector[i + 1 :])) * upper[i, i]


@intrinsic  # type: ignore[untyped-decorator]
def _add_rows(_: Any, line: Any, factors: Any, table: Any, rows: Any, first: Any) -> Any:
    """line[first : first + _STRIDE] += factors[:rows] @ table[:rows, first : first + _STRIDE].

    The sum stays in vector registers, which Numba does not manage from a plain loop.
    """
    vector = ir.VectorType(ir.DoubleType(), _STRIDE)

    def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
        def place(rank: int, *index: Any) -> Any:
            kind = signature.args[rank]
            array = context.make_array(kind)(context, builder, given[rank])
            return cgutils.get_item_pointer(context, builder, kind, array, index)

        target = builder.bitcast(place(0, given[4]), vector.as_pointer())
        total = cgutils.alloca_once_value(builder, builder.load(target, align=8))
        with cgutils.for_range(builder, given[3]) as loop:
            one = builder.insert_element(
                vector(None), builder.load(place(1, loop.index)), ir.IntType(32)(0)
            )
            factor = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _STRIDE)(None))
            row = builder.load(
                builder.bitcast(place(2, loop.index, given[4]), vector.as_pointer()), align=8
            )
            product = builder.fmul(factor, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(line, factors, table, types.intp, types.intp), build
