"""CHOLMOD's sparse factorization, through either interface of the optional scikit-sparse."""

import os
import warnings
from collections.abc import Callable
from functools import cache

from scipy import sparse

from cdcs_py.base.arrays import Array

_THREADED: set[int] = set()  # the processes in which it may have started OpenMP's threads


@cache
def obstacle() -> str | None:
    """Why scikit-sparse cannot be used, as the rest of a sentence about it, or None if it can."""
    try:
        from sksparse import cholmod
    except (ImportError, ValueError) as error:  # ValueError: built for another NumPy
        absent = isinstance(error, ModuleNotFoundError) and error.name == "sksparse"
        return "is not installed" if absent else f"does not load: {str(error).rstrip('.')}"
    # From 0.5 it warns of small pivots at every solve. Dependent rows have them by design.
    warnings.filterwarnings("ignore", "Matrix is nearly singular", cholmod.CholmodWarning, __name__)
    return None


def has_supernodes() -> bool:
    """Not in the fork of a process that has used them, where they would wait for its threads."""
    return not obstacle() and {os.getpid()} >= _THREADED


def factor(matrix: sparse.csc_array, definite: bool) -> Callable[[Array], Array]:
    """The solver of a definite or quasi-definite matrix."""
    from sksparse import cholmod

    mode = "auto" if definite and has_supernodes() else "simplicial"  # only that form is an LDL
    if not hasattr(cholmod, "CholeskyFactor"):  # before 0.5
        _THREADED.update([os.getpid()] if mode == "auto" else [])
        return cholmod.cholesky(sparse.csc_matrix(matrix), mode=mode, ordering_method="amd")
    found = cholmod.CholeskyFactor(matrix, lower=True, order="amd", supernodal_mode=mode)
    _THREADED.update([os.getpid()] if found.is_super else [])
    found.factorize(matrix, ldl=not found.is_super)
    return lambda right: found.solve(right)  # called from here, so that the filter applies
