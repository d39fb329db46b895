"""The rows of a tall matrix as `Simd` values: chunks of `WIDTH` numbers, in either precision.

Such a matrix is stored by rows, and padded with zero columns to whole chunks.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.simd import WIDTH, Simd, aligned_zeros, intrinsic

_WORD = ir.IntType(32)


def whole_chunks(columns: int) -> int:
    return -(-columns // WIDTH) * WIDTH


def tall_zeros(rows: int, columns: int, dtype: Any = np.float64) -> Array:
    """With at least this many columns. No chunk straddles two cache lines."""
    width = whole_chunks(columns)
    doubles = aligned_zeros(rows * width * np.dtype(dtype).itemsize // 8)
    return doubles.view(dtype).reshape(rows, width)


def tall(matrix: Array, dtype: Any = np.float64) -> Array:
    """A padded copy."""
    padded = tall_zeros(len(matrix), matrix.shape[1], dtype)
    padded[:, : matrix.shape[1]] = matrix
    return padded


def _chunk(pointer: Any) -> Simd:
    return Simd(WIDTH, False, pointer.dtype.bitwidth)


def _place(builder: Any, kind: Simd, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.vector.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    kind = _chunk(pointer)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(builder, kind, *values), align=4)

    return kind(pointer, types.int64), emit


@intrinsic
def store(_: Any, pointer: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _place(builder, value, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, _chunk(pointer)), emit


@intrinsic
def nothing(_: Any, pointer: Any) -> Any:
    """A chunk of zeros, in the pointer's precision."""
    kind = _chunk(pointer)
    return kind(pointer), lambda *_: ir.Constant(kind.vector, None)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of a chunk's numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], WIDTH
        while count := count // 2:
            lanes = ir.VectorType(_WORD, count)
            halves = (ir.Constant(lanes, list(range(k, k + count))) for k in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, h) for h in halves))
        return builder.extract_element(vector, _WORD(0))

    return types.Float(f"float{value.bits}")(value), emit


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start to load a cache line. Any address will do."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _WORD(0), _WORD(3), _WORD(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(pointer, types.int64), emit
