"""The rows of a tall matrix as `Simd` values: chunks of `WIDTH` numbers, in either precision.

Such a matrix is stored by rows, and padded with zero columns to whole chunks. Two other lengths
are read in the same way: a *register*, which is as many numbers as one holds, and a *panel*.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.simd import RUN, WIDTH, Simd, aligned_zeros, intrinsic

PANEL = 4 * RUN  # four registers of doubles hide the latency of a division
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


def _place(builder: Any, kind: Simd, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.vector.as_pointer())


def _readers(width: Callable[[int], int]) -> tuple[Any, Any]:
    """`load(pointer, offset)` and `nothing(pointer)`, which gives zeros in the pointer's precision.

    `width` says how many numbers of so many bits they take.
    """

    def kind_at(pointer: Any) -> Simd:
        return Simd(width(pointer.dtype.bitwidth), False, pointer.dtype.bitwidth)

    @intrinsic
    def load(_: Any, pointer: Any, offset: Any) -> Any:
        kind = kind_at(pointer)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_place(builder, kind, *values), align=4)

        return kind(pointer, types.int64), emit

    @intrinsic
    def nothing(_: Any, pointer: Any) -> Any:
        kind = kind_at(pointer)
        return kind(pointer), lambda *_: ir.Constant(kind.vector, None)

    return load, nothing


load, nothing = _readers(lambda _: WIDTH)
load_register, zero_register = _readers(lambda bits: RUN * 64 // bits)
load_panel, zero_panel = _readers(lambda _: PANEL)


@intrinsic
def store(_: Any, pointer: Any, offset: Any, value: Any) -> Any:
    """Doubles are rounded if the pointer is to singles."""
    kind = Simd(value.width, False, pointer.dtype.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[2] if kind == value else builder.fptrunc(values[2], kind.vector)
        builder.store(vector, _place(builder, kind, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, value), emit


@intrinsic
def lanes(_: Any, value: Any) -> Any:
    return types.int64(value), lambda context, *_: context.get_constant(types.int64, value.width)


@intrinsic
def typed_like(_: Any, array: Any, pointer: Any) -> Any:
    """The same address, as a pointer to the array's type of number."""
    kind = types.CPointer(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[1], context.get_value_type(kind))

    return kind(array, pointer), emit


@intrinsic
def if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return a(a, a, a, a), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of a chunk's numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], value.width
        while count := count // 2:
            lanes = ir.VectorType(_WORD, count)
            halves = (ir.Constant(lanes, list(range(k, k + count))) for k in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, h) for h in halves))
        return builder.extract_element(vector, _WORD(0))

    return types.Float(f"float{value.bits}")(value), emit


def _prefetching(pointer: Any, writes: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _WORD(writes), _WORD(3), _WORD(1)])  # keep, data
        return context.get_dummy_value()

    return types.none(pointer, types.int64), emit


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start to load a cache line. Any address will do."""
    return _prefetching(pointer, 0)


@intrinsic
def reclaim(_: Any, pointer: Any, offset: Any) -> Any:
    """The same for a line that will be written. Stores would wait for other cores one by one."""
    return _prefetching(pointer, 1)
