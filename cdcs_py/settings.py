"""Every setting of a solve: its meaning, its default and its validation."""

import difflib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from cdcs_py.errors import InputError

FACTORED_METHODS = ("admm-primal", "admm-dual")
ADMM_METHODS = (*FACTORED_METHODS, "admm-consensus")
METHODS = ("auto", *ADMM_METHODS, "ipm", "refine", "low-rank")
NORMAL_EQUATIONS = ("auto", "tree", "schur")
ORDERINGS = ("auto", "min-degree", "min-fill", "nested-dissection")
DUALS = ("whole", "face")
FACTORIZATIONS = ("auto", "cholmod", "qdldl")
# The default tolerances: what ADMM reaches, and what an interior-point method does.
COARSE_TOL = 1e-4
FINE_TOL = 1e-7
# Digits that nobody has asked for end here. Duals on a curved cone are only as accurate as the root
# of the errors, and CVXPY's users expect four places of them.
FINEST_TOL = 1e-8
# The settings whose analysis holds the maximal cliques themselves.
UNMERGED = {"method": "admm-primal", "merge": False}


@dataclass(frozen=True, eq=False)
class Settings:
    """The keyword arguments of `solve`. This module imports no numerical library."""

    method: str = "auto"
    tol: float | None = None  # None: 1e-4 for ADMM, 1e-7 for ipm, 1e-6 for low-rank
    max_iter: int | None = None  # None: 100,000 for ADMM, 300 for ipm, 10,000 for low-rank
    time_limit: float | None = None  # seconds, set-up included
    threads: int | None = None  # None: every core that the process may use
    verbose: bool = False
    callback: Callable[[Any], Any] | None = None  # gets a Progress; True stops the run
    warm_start: Any = None  # an earlier Result with the same blocks and number of rows
    checkpoint: str | os.PathLike[str] | None = None  # .npz file that gets the best iterate
    checkpoint_interval: float = 60.0  # seconds between checkpoints
    client: Any = None  # a dask.distributed Client, for admm-consensus

    reduce: bool = True  # by symmetries and faces
    duals: str = "whole"  # or "face": y need be feasible only on the face that X lies on
    ordering: Any = "auto"  # one of ORDERINGS, or a permutation of the vertices
    merge: bool = True  # merge cliques where that makes an ADMM iteration cheaper
    scale: bool = True  # equilibrate the data
    normal_equations: str = "auto"  # the interior-point method's linear solver

    penalty: float | None = None  # ADMM's first penalty; None: chosen from the data
    adaptive_penalty: bool = True
    relaxation: float = 1.6  # in (0, 2); 1 is plain ADMM
    acceleration: int = 10  # Anderson memory; 0 is none
    factorization: str = "auto"  # the library for a sparse KKT factor

    rank: int | None = None  # the low-rank method's first rank; None: chosen from the data

    @classmethod
    def of(cls, **given: Any) -> "Settings":
        """Settings from keyword arguments, with a misspelt name refused."""
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(known)}."
                raise InputError(f"Unknown setting {name!r}. {hint}")
        return cls(**given)

    def __post_init__(self) -> None:
        self._choice("method", METHODS)
        self._choice("normal_equations", NORMAL_EQUATIONS)
        self._choice("factorization", FACTORIZATIONS)
        self._choice("duals", DUALS)
        if isinstance(self.ordering, str):
            self._choice("ordering", ORDERINGS)
        self._number("tol", Real, lambda v: 0 < v < 1, "a number between 0 and 1")
        self._number("max_iter", Integral, lambda v: v >= 1, "a positive integer")
        self._number("rank", Integral, lambda v: v >= 1, "a positive integer")
        self._number("time_limit", Real, lambda v: v > 0, "a positive number of seconds")
        self._number("threads", Integral, lambda v: 1 <= v <= 1024, "an integer from 1 to 1024")
        self._number("checkpoint_interval", Real, lambda v: v >= 0, "a number of seconds")
        self._number("penalty", Real, lambda v: 0 < v < math.inf, "a positive number")
        self._number("relaxation", Real, lambda v: 0 < v < 2, "a number between 0 and 2")
        self._number("acceleration", Integral, lambda v: 0 <= v <= 100, "an integer from 0 to 100")
        for name in ("verbose", "reduce", "merge", "scale", "adaptive_penalty"):
            if getattr(value := getattr(self, name), "ndim", 0) or value not in (True, False):
                self._refuse(name, "True or False")
        if self.callback is not None and not callable(self.callback):
            self._refuse("callback", "a function of one argument")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            self._refuse("checkpoint", "a path")
        if self.checkpoint is not None and not os.fspath(self.checkpoint).lower().endswith(".npz"):
            self._refuse("checkpoint", "a path that ends in .npz")
        if self.client is not None and self.method not in ("auto", "admm-consensus"):
            raise InputError(
                f"Method {self.method!r} cannot be distributed; on a cluster use 'admm-consensus'."
            )

    def _choice(self, name: str, choices: tuple[str, ...]) -> None:
        if not isinstance(getattr(self, name), str) or getattr(self, name) not in choices:
            self._refuse(name, "one of " + ", ".join(map(repr, choices)))

    def _number(self, name: str, kind: type, holds: Callable[[Any], bool], wanted: str) -> None:
        value = getattr(self, name)
        if value is None and getattr(Settings, name) is None:
            return
        if isinstance(value, bool) or not isinstance(value, kind) or not holds(value):
            self._refuse(name, wanted)

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(f"Setting {name} is {getattr(self, name)!r}; it must be {wanted}.")
