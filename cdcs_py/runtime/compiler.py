"""How kernels are compiled.

`@kernel` marks a function that Python calls; `@inner` marks one that only kernels call. Both
release the GIL, check no bounds, and divide by zero as NumPy does.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import config, event

from cdcs_py.base.forks import FORKS
from cdcs_py.runtime.cache import cached
from cdcs_py.runtime.interrupts import INTERRUPTS

if getattr(config, "DISABLE_JIT", False):
    raise ImportError(
        "NUMBA_DISABLE_JIT is set, but the kernels of cdcs use vector instructions and pointers, "
        "and run only when compiled. Unset it."
    )

# Reordering and fusing let sums vectorize. The flags that assume finite values stay off, since
# failed factorizations are recognized by their NaNs.
_FAST_MATH = {"contract", "reassoc", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = numba.njit  # its declared type leaves out some of these options


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call and cache on disk. Arithmetic is strict, and it may allocate."""
    return cached(_njit(**_OPTIONS)(function))


def fast_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that may reorder arithmetic. It counts no references, so it cannot allocate."""
    return cached(_njit(**_OPTIONS, fastmath=_FAST_MATH, _nrt=False)(function))


def inner(function: Callable[..., Any]) -> Any:
    """A function for kernels to call. It has its first caller's arithmetic and allocation rules."""
    return _njit(**_OPTIONS, no_cpython_wrapper=True)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """An `inner` function that is copied into its callers, since it is called for each row."""
    return _njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)


class _LockHolders(event.Listener):
    """Numba holds one lock while it compiles or loads a function. No fork or signal may cut it."""

    def on_start(self, _: Any) -> None:
        INTERRUPTS.begin()
        FORKS.enter()

    def on_end(self, _: Any) -> None:
        FORKS.leave()
        INTERRUPTS.end()


event.register("numba:compiler_lock", _LockHolders())
