"""The innermost loop of a large matrix product, with all its sums in vector registers.

A *strip* holds HEIGHT rows of a matrix, column after column. BLAS has such a loop too, but its
threads cannot be shared with other work, and it would pack the same operand again on each thread.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from cdcs_py.runtime.simd import RUN, intrinsic

RUNS = 3  # with RUN columns, that takes three quarters of the registers for the sums
HEIGHT = RUNS * RUN
_VECTOR, _INDEX, _INT = ir.VectorType(ir.DoubleType(), RUN), ir.IntType(64), ir.IntType(32)


@intrinsic
def strip_product(_: Any, out: Any, left: Any, right: Any, depth: Any) -> Any:
    """`out = left right'`, as a strip of RUN columns. `right` is RUN of the rows of a strip."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def run(start: Any, offset: int) -> Any:
            return builder.bitcast(builder.gep(start, [_INDEX(offset)]), _VECTOR.as_pointer())

        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(RUNS * RUN)]
        with cgutils.for_range(builder, values[3]) as loop:
            column = builder.mul(loop.index, _INDEX(HEIGHT))
            a, b = (builder.gep(start, [column]) for start in values[1:3])
            runs = [builder.load(run(a, i * RUN), align=8) for i in range(RUNS)]
            for j in range(RUN):
                number = builder.load(builder.gep(b, [_INDEX(j)]))
                lanes = builder.insert_element(_VECTOR(None), number, _INT(0))
                lanes = builder.shuffle_vector(lanes, lanes, ir.VectorType(_INT, RUN)(None))
                for total, factor in zip(sums[j * RUNS :], runs):
                    term = builder.fmul(factor, lanes, flags=["contract"])
                    added = builder.fadd(builder.load(total), term, flags=["contract"])
                    builder.store(added, total)
        for k, total in enumerate(sums):
            builder.store(builder.load(total), run(values[0], k * RUN), align=8)
        return context.get_dummy_value()

    return types.none(out, left, right, types.int64), emit
