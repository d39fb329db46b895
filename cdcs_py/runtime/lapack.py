"""SciPy's BLAS and LAPACK for kernels, linked by name so that the kernels stay cacheable.

A routine takes one tuple of its Fortran arguments: pointers as they are, and numbers by value. It
picks the single, double or complex version from the first pointer, and returns its last integer
argument, which for LAPACK is `info`. Unless that is zero, the routine's output means nothing.
"""

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

# Option letters. Fortran reads the first byte of the integer.
PLAIN, ADJOINT, LOWER, LEFT, RIGHT, VECTORS = map(ord, "NCLLRV")


def _require_32_bit_integers() -> None:
    """Have LAPACK write its version into 64-bit integers, and see whether it fills them.

    SciPy's signatures would not tell, since MKL picks the width when it is loaded.
    """
    location = get_cython_function_address("scipy.linalg.cython_lapack", "ilaver")
    version = [ctypes.c_int64(-1) for _ in range(3)]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(location)(*map(ctypes.byref, version))
    if b"\xff" not in bytes(version[0]):
        raise ImportError(
            "SciPy's LAPACK takes 64-bit integers (ILP64), but the kernels of cdcs pass 32-bit "
            "ones. Install SciPy from PyPI or conda-forge, and leave MKL_INTERFACE_LAYER unset."
        )


def _routine(library: str, real_name: str, complex_name: str) -> Any:
    single_name = "s" + real_name[1:]
    for name in (single_name, real_name, complex_name):
        location = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        binding.add_symbol(f"cdcs_{name}", location)

    @intrinsic
    def routine(_: Any, arguments: Any) -> Any:
        matrix = next(kind for kind in arguments if isinstance(kind, types.CPointer))
        name = complex_name if getattr(matrix.dtype, "is_complex", False) else real_name
        number: Any = types.float64
        if matrix.dtype == types.float32:
            name, number = single_name, types.float32

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers, info = [], None
            for value, kind in zip(cgutils.unpack_tuple(builder, values[0]), arguments):
                if isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int32)
                    value = info = cgutils.alloca_once_value(builder, value)
                elif isinstance(kind, types.Float):  # with a zero after it, it is complex too
                    value = context.cast(builder, value, kind, number)
                    pair = cgutils.pack_array(builder, [value, value.type(0.0)])
                    value = cgutils.alloca_once_value(builder, pair)
                pointers.append(builder.bitcast(value, cgutils.voidptr_t))
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            function = cgutils.get_or_insert_function(builder.module, prototype, f"cdcs_{name}")
            builder.call(function, pointers)
            return builder.load(info)

        return types.int32(arguments), emit

    return routine


_require_32_bit_integers()
gemm = _routine("blas", "dgemm", "zgemm")
gemv = _routine("blas", "dgemv", "zgemv")
symv = _routine("blas", "dsymv", "zhemv")
trsv = _routine("blas", "dtrsv", "ztrsv")
herk = _routine("blas", "dsyrk", "zherk")
her2k = _routine("blas", "dsyr2k", "zher2k")
trsm = _routine("blas", "dtrsm", "ztrsm")
potrf = _routine("lapack", "dpotrf", "zpotrf")
potri = _routine("lapack", "dpotri", "zpotri")
geqrf = _routine("lapack", "dgeqrf", "zgeqrf")
heevd = _routine("lapack", "dsyevd", "zheevd")  # the complex one has two more arguments
gesvd = _routine("lapack", "dgesvd", "zgesvd")  # the complex one has one more argument
