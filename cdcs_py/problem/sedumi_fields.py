"""The struct `K` in the forms that callers hold it, and the fields that modelling tools add."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError
from cdcs_py.problem.validation import reals

# What YALMIP's own fields state when they are in use.
_MEANINGS = {
    "e": "exponential cones",
    "p": "power cones",
    "m": "a log-determinant in the objective",
    "maxdetgain": "a log-determinant in the objective",
    "sos": "special ordered sets",
    "rank": "a limit on the rank of a matrix",
    "dualrank": "a limit on the rank of a matrix",
}
_RANKS = ("rank", "dualrank")
_HINTS = ("schur_funs", "schur_data", "schur_variables")  # how to solve, not what to solve


def struct_fields(value: Any) -> dict[str, Any] | None:
    """The fields of a dict, an object with attributes or a struct from `scipy.io.loadmat`."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names and value.size == 1:
        return dict(zip(value.dtype.names, value.item()))
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__dict__") and not sparse.issparse(value):
        return {name: item for name, item in vars(value).items() if not name.startswith("_")}
    return None


def require_unused(name: str, value: Any, orders: Array, known: tuple[str, ...]) -> None:
    """Refuse a field outside SeDuMi's `known` ones, unless it asks for nothing."""
    if name in _HINTS or _is_blank(value):
        return
    if name in _RANKS and _allows_full_rank(reals(value, f"K.{name}").ravel(), orders):
        return
    if name in _MEANINGS:
        raise InputError(f"K.{name} is not supported: it asks for {_MEANINGS[name]}.")
    raise InputError(f"K.{name} is not supported; the fields are {', '.join(known)}.")


def _is_blank(value: Any) -> bool:
    """Whether this is empty or zero, or a struct or a cell of such values."""
    if isinstance(value, np.ndarray) and not value.dtype.names:
        return all(map(_is_blank, value.flat)) if value.dtype.kind in "OSU" else not value.any()
    if isinstance(value, list | tuple):
        return all(map(_is_blank, value))
    if sparse.issparse(value):
        return value.count_nonzero() == 0
    if (fields := struct_fields(value)) is not None:
        return all(map(_is_blank, fields.values()))
    return value is None or (np.isscalar(value) and not value)


def _allows_full_rank(ranks: Array, orders: Array) -> bool:
    """Whether these limits on the ranks restrict no matrix.

    For no limit, YALMIP lists each matrix's order. Other tools may later add matrices of order 1 to
    `K.s`, and not to that list.
    """
    for listed in orders, orders[orders > 1]:
        if len(listed) == len(ranks):
            return bool((ranks >= listed).all())
    return bool(ranks.min() >= orders.max(initial=0))
